"""What the bar above every staff page says of alerts, and of Wardwave itself."""

from collections.abc import Sequence
from typing import Any

from apps.alerts.kinds import Urgency
from apps.alerts.models import Alert, State
from apps.core import health

_LISTED = 12
_STOPPED = {
    "broker": "The queue has stopped: no data is analysed, and no alert is raised or sent.",
    "live": "The live workers have stopped: no data is analysed, and no fall can be seen.",
    "chores": "The workers that send notices and notice silent devices have stopped.",
    "scheduler": "The scheduler has stopped: silent devices go unnoticed, and nothing escalates.",
    "analysis": "The workers that analyse uploads and whole nights have stopped.",
    "disk": "The server's disk is full: live alerts go on, but no recording is kept and uploads are refused.",
}


def stopped_parts() -> list[str]:
    stopped = [part for part, answers in health.parts().items() if not answers]
    return (
        [_STOPPED["broker"]]
        if "broker" in stopped
        else [_STOPPED[each] for each in _STOPPED if each in stopped]
    )


def contents(alerts: Sequence[Alert]) -> dict[str, Any]:
    """`alerts` are the user's unresolved ones, in order of rank."""
    ringing = [each for each in alerts if each.rings]
    waiting = [each for each in alerts if each.state == State.OPEN and not each.is_snoozed]
    # A fall that was found late makes no sound, but nobody has seen it either.
    unanswered = [each for each in waiting if each.rings or each.urgency == Urgency.DANGER]
    listed = [each for place, each in enumerate(unanswered) if place < _LISTED or [each] == ringing[:1]]
    answered = [each for each in alerts if each.urgency == Urgency.DANGER and each not in waiting]
    return {
        "ringing": ringing,
        "unanswered": listed,
        "more": len(unanswered) - len(listed),
        "stopped": stopped_parts(),
        "answered": answered[:_LISTED],
        "quiet": len(waiting) - len(unanswered),
    }
