"""Nights for tests: simulated recordings, and rows made without any."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from apps.core.clock import night_bounds
from apps.recordings import blocks
from apps.sleep.models import Night, NightDetail
from sensing.simulate.night import simulate_day


def simulated_day(subject, evening, profile=None, seed=1):
    noon, end = (each.timestamp() for each in night_bounds(evening, subject.facility.zone))
    return simulate_day(profile, seed=seed, noon_unix_s=noon, duration_s=round(end - noon))


def part(day, from_h=0, to_h=25, every_s=3):
    """What the gateway reported between two times, in hours since noon."""
    rows, whole = slice(round(from_h * 3600), round(to_h * 3600), every_s), day.recording
    return replace(
        whole, **{name: getattr(whole, name)[rows] for name in ("time_s", "breaths_per_min", "motion")}
    )


def night_row(subject, evening, **values):
    """Unsaved: seven hours of sleep from 22:30, and over by the time that it counts as last night."""
    noon = night_bounds(evening, subject.facility.zone)[0]
    hours = {
        "in_bed_at": 10,
        "asleep_at": 10.5,
        "woke_at": 17.5,
        "up_at": 18,
        "settles_at": 15,
        "starts_at": 0,
    }
    usual = {
        **{name: noon + timedelta(hours=each) for name, each in hours.items()},
        "time_in_bed_min": 480,
        "total_sleep_min": 420,
        "efficiency": 0.875,
        "bed_exits": 1,
        "score": 75,
        "breathing_median_bpm": 15,
        "pauses": 7,
        "pauses_per_hour": 1,
    }
    return Night(facility_id=subject.facility_id, subject=subject, evening=evening, **{**usual, **values})


def stored_night(subject, evening, *, detail=False, **values):
    subject.nights.filter(evening=evening).delete()
    night = night_row(subject, evening, **values)
    night.save()
    if detail:
        stage = np.repeat(["", "wake", "nrem", "wake", ""], [1200, 60, 840, 60, 720])
        known = np.where(stage == "", np.nan, 1.0)
        table = {
            "time_s": 30.0 * np.arange(2880),
            "stage": stage,
            "breaths_per_min": 15 * known,
            "moving": 0 * known,
        }
        NightDetail.objects.create(
            night=night, format_version=blocks.FORMAT_VERSION, series=blocks.pack_series(table)
        )
    return night
