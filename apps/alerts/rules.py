"""The limits in force: a resident's own, over the facility's, over those built in."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from django.core.exceptions import ValidationError

from apps.alerts.kinds import DEFAULTS, FIXED, LIMIT_NAMES, Kind, Limits, limit_names
from apps.alerts.models import Rule
from apps.core import rows

_Owner = tuple[int, int | None]


def limits_for(facility_id: int, subject_id: int | None) -> dict[str, Limits]:
    """By kind, in one query. With no subject, the facility's."""
    return limits_by_owner([(facility_id, subject_id)])[facility_id, subject_id]


def limits_by_owner(owners: Collection[_Owner]) -> dict[_Owner, dict[str, Limits]]:
    """As `limits_for`, for many pairs of a facility and a subject in one query."""
    facilities, subjects = {each[0] for each in owners}, {each[1] or 0 for each in owners}
    where = f"(facility_id IN ({rows.marks(facilities)}) AND subject_id IS NULL)"
    found = defaultdict(list)
    for rule in rows.select(
        Rule, f"{where} OR subject_id IN ({rows.marks(subjects)})", [*facilities, *subjects]
    ):
        found[rule.facility_id, rule.subject_id].append(vars(rule))
    return {each: _layered([*found[each[0], None], *(found[each] if each[1] else ())]) for each in owners}


def _layered(rules: Iterable[Mapping[str, Any]]) -> dict[str, Limits]:
    limits = dict(DEFAULTS)
    for row in sorted(rules, key=lambda row: row["subject_id"] is not None):
        kind = row["kind"]
        # Only the facility can turn WiFi falls on.
        if not (row["subject_id"] and kind == Kind.POSSIBLE_FALL and not limits[kind].enabled):
            limits[kind] = replace(limits[kind], **_set_in(row))
    return limits


def _set_in(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name in LIMIT_NAMES if values[name] is not None}


def inherited(rule: Rule) -> Limits:
    return (limits_for(rule.facility_id, None) if rule.subject_id else DEFAULTS)[rule.kind]


def check(rule: Rule) -> None:
    """Raise ValidationError if the rule makes no sense over the one that it inherits from."""
    if rule.kind in FIXED:
        raise ValidationError("This kind of alert has no limits, and cannot be turned off.")
    own, above = _set_in(vars(rule)), inherited(rule)
    if unused := [name for name in own if name not in limit_names(rule.kind)]:
        raise ValidationError(f"This kind of alert has no {', '.join(unused)}.")
    if (rule.from_time is None) != (rule.to_time is None):
        raise ValidationError("Give both hours or neither. The same time twice means day and night.")
    if rule.subject_id and rule.kind == Kind.POSSIBLE_FALL and rule.enabled and not above.enabled:
        raise ValidationError("An admin must first turn WiFi falls on for the facility.")
    if rule.kind != Kind.BREATHING:
        return
    limits = replace(above, **own)
    if limits.low_bpm >= limits.high_bpm:
        raise ValidationError(
            f"The lowest rate, {limits.low_bpm}, must be under the highest, {limits.high_bpm}."
        )
    below = Rule.objects.filter(facility_id=rule.facility_id, kind=rule.kind).exclude(subject=None)
    for each in () if rule.subject_id else below:
        if (each.low_bpm or limits.low_bpm) >= (each.high_bpm or limits.high_bpm):
            raise ValidationError(f"That leaves no range for {each.subject}. Change their own limits first.")
