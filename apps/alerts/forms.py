from typing import Any

from django import forms

from apps.accounts.models import User
from apps.alerts import channels, rules
from apps.alerts.guard import DeliveryError
from apps.alerts.handling import LONGEST_NOTE, LONGEST_SNOOZE_MIN
from apps.alerts.kinds import LIMIT_NAMES, limit_names
from apps.alerts.models import Channel, Covers, Destination, Rule
from apps.core.access import STAFF, Role
from apps.core.forms import offer
from apps.gait.models import Outcome
from apps.subjects.models import Wing

SNOOZES = ((10, "10 min"), (30, "30 min"), (60, "1 hour"), (240, "4 hours"), (LONGEST_SNOOZE_MIN, "12 hours"))


class ResponseForm(forms.Form):
    note = forms.CharField(required=False, max_length=LONGEST_NOTE)
    outcome = forms.ChoiceField(required=False, choices=Outcome.choices)
    minutes = forms.IntegerField(required=False, min_value=1, max_value=LONGEST_SNOOZE_MIN)


class RuleForm(forms.ModelForm[Rule]):
    class Meta:
        model = Rule
        fields = LIMIT_NAMES
        labels = {
            "enabled": "This alert is",
            "minutes": "After how many minutes",
            "low_bpm": "Lowest breaths a minute",
            "high_bpm": "Highest breaths a minute",
            "from_time": "From",
            "to_time": "Until",
        }
        widgets = {name: forms.TimeInput({"type": "time"}, "%H:%M") for name in ("from_time", "to_time")}

    def __init__(self, data: Any, *, instance: Rule) -> None:
        super().__init__(data, instance=instance)
        above = rules.inherited(instance)
        source = "the facility's" if instance.subject_id else "the standard"
        self.fields = {name: self.fields[name] for name in limit_names(instance.kind)}
        for name, field in self.fields.items():
            if name in ("minutes", "low_bpm", "high_bpm"):
                field.help_text = f"Leave empty for {source}: {getattr(above, name)}."
        if "to_time" in self.fields:
            hours = "day and night" if above.all_day else f"{above.from_time:%H:%M} to {above.to_time:%H:%M}"
            self.fields[
                "to_time"
            ].help_text = f"Leave both empty for {source}: {hours}. The same time twice means day and night."
        inherits = f"As {source} ({'on' if above.enabled else 'off'})"
        switch: Any = self.fields["enabled"].widget
        switch.choices = [("unknown", inherits), ("true", "On"), ("false", "Off")]


class DestinationForm(forms.ModelForm[Destination]):
    class Meta:
        model = Destination
        fields = ["name", "person", "channel", "address", "after_min", "covers", "wing", "takes_quiet"]
        labels = {
            "channel": "How",
            "after_min": "Tell them after how many minutes unacknowledged",
            "covers": "Which alerts",
            "takes_quiet": "Also send quiet alerts: declines, and falls that were found late",
        }
        help_texts = {
            "name": "Such as “Night nurse's phone”.",
            "person": "If they leave the facility, nothing more is sent to them.",
            "address": "An e-mail address (empty for the person's own), a webhook's https:// address, or an "
            "Apprise address such as ntfys://HOST/TOPIC.",
            "wing": "They also get alerts that have no wing, and those of a wing with nobody else to tell.",
            "after_min": "0 is at once. Give the next person in the chain a longer wait.",
        }

    def __init__(self, data: Any, *, instance: Destination) -> None:
        super().__init__(data, instance=instance)
        staff = User.objects.filter(memberships__facility=instance.facility, memberships__role__in=STAFF)
        offer(self, "person", staff.order_by("username"), none="Nobody in particular")
        wings = Wing.objects.filter(facility=instance.facility)
        offer(self, "wing", wings, none="The whole home")
        if not wings.exists():
            del self.fields["wing"]

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if self.errors:
            return values
        person = values["person"]
        is_technician = person and person.access.roles[self.instance.facility_id] == Role.TECHNICIAN
        if is_technician and values["covers"] != Covers.DEVICES:
            self.add_error("covers", "A technician can be told only of alerts about devices.")
        if values["takes_quiet"] and values["after_min"]:
            self.add_error(
                "takes_quiet", "Quiet alerts do not escalate, so they go only to those told at once."
            )
        if values["channel"] == Channel.PAGE:
            values["address"] = ""
            if not values["after_min"]:
                self.add_error(
                    "after_min", "Every page shows an alert at once. Give a wait before they are named."
                )
        try:
            channels.check(Destination(channel=values["channel"], address=values["address"], person=person))
        except DeliveryError as error:
            self.add_error("address", str(error))
        return values
