"""When a sensor was worn too briefly for "no steps" to mean anything."""

_ENOUGH_WEAR_S = 600
_ENOUGH_SHARE = 0.1


def barely_worn(worn_s: float, of_s: float) -> bool:
    """For a few minutes at most, and for a small part of the time in question."""
    return worn_s < min(_ENOUGH_WEAR_S, _ENOUGH_SHARE * of_s) or not worn_s
