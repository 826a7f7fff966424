"""The lock under which a facility's alerts and records of falls are written."""

from apps.accounts.models import Facility
from apps.core import rows


def take_turn(facility_id: int) -> None:
    """Lock the facility's row: two workers may find the same event at once.

    Take it after a resident's, device's or session's lock, and before any alert's or watch's.
    """
    rows.lock(Facility, [facility_id])
