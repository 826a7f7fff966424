"""Breathing with a known number of shallow stretches and pauses put in, as three sensors see it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from benchmarks.loaders.sleep import cpap_night
from sensing import Bundle
from sensing.arrays import Floats
from sensing.recording import VitalsRecording
from sensing.simulate.bedroom import breathing_chest, simulate_bedroom

RATE_HZ = 5


@dataclass(frozen=True)
class Breathing:
    """Airflow at RATE_HZ, and the start and end of each event put into it."""

    flow: Floats
    events: tuple[tuple[float, float], ...] = ()

    @property
    def time_s(self) -> Floats:
        return np.arange(len(self.flow)) / RATE_HZ

    def disturbed(self, per_hour: float, seed: int = 0) -> "Breathing":
        """Each event lasts 12 to 30 s at 25 to 50% of the depth, or is a pause (one in six), and ends in
        deeper breaths."""
        random, time_s = np.random.default_rng(seed), self.time_s
        gain, events = np.ones(len(time_s)), []
        for slot_s in np.arange(30, time_s[-1] - 60, 3600 / per_hour) if per_hour else ():
            start = slot_s + random.uniform(0, 3600 / per_hour - 48)
            end = start + random.uniform(12, 30)
            depth = 0.03 if random.random() < 1 / 6 else random.uniform(0.25, 0.5)
            gain[(time_s >= start) & (time_s < end)] = depth
            gain[(time_s >= end) & (time_s < end + 8)] = random.uniform(1.2, 1.8)
            events.append((start, end))
        return Breathing(self.flow * uniform_filter1d(gain, 2 * RATE_HZ), tuple(events))

    def chest_m(self) -> Floats:
        """The volume that the flow adds up to, scaled to a chest that moves about 5 mm."""
        volume = lfilter([1], [1, 1 / (4 * RATE_HZ) - 1], self.flow)
        chest: Floats = volume * 0.0025 / np.percentile(np.abs(volume), 90)
        return chest

    def as_airflow(self) -> Bundle:
        return self._waveform(self.flow)

    def as_belt(self, movements: tuple[tuple[float, float], ...] = (), seed: int = 0) -> Bundle:
        """With drift, a heartbeat and noise. A movement jerks the belt, and leaves it tighter or looser."""
        random, time_s = np.random.default_rng(seed), self.time_s
        belt = self.chest_m() / 0.0025
        gain, jerks = np.ones(len(belt)), np.zeros(len(belt))
        for start, end in movements:
            gain[time_s >= end] = random.uniform(0.7, 1.4)
            within = (time_s >= start) & (time_s < end)
            jerks[within] = uniform_filter1d(random.normal(0, 12, within.sum()), RATE_HZ)
        drift = 2 * np.sin(time_s / 200) + 0.04 * np.sin(2 * np.pi * 1.1 * time_s)
        return self._waveform(gain * belt + jerks + drift + random.normal(0, 0.04, len(belt)))

    def as_radio(
        self, seed: int = 0, chest_power: float = 0.01, shape: tuple[int, int, int] = (1, 1, 32)
    ) -> Bundle:
        chest = (self.time_s, self.chest_m())
        radio = simulate_bedroom(
            self.time_s[-1], seed=seed, chest=chest, shape=shape, chest_power=chest_power
        )
        return Bundle.of([radio])

    def _waveform(self, values: Floats) -> Bundle:
        return Bundle.of(
            [VitalsRecording(format="simulated", time_s=self.time_s, breathing=values, simulated=True)]
        )


def simulated(hours: float, breaths_per_min: float = 15, seed: int = 0) -> Breathing:
    time_s, chest = breathing_chest(3600 * hours, breaths_per_min, seed=seed, irregularity=0.05)
    return Breathing(np.diff(np.interp(np.arange(0, 3600 * hours, 1 / RATE_HZ), time_s, chest)))


def from_cpap(number: int, hours: float) -> Breathing:
    """The first hours of a real night's flow."""
    vitals = cpap_night(number).bundle.vitals[0]
    assert vitals.breathing is not None
    each = round((vitals.rate_hz or 0) / RATE_HZ)
    flow = vitals.breathing[: round(3600 * hours * RATE_HZ) * each].reshape(-1, each).mean(axis=1)
    return Breathing(flow - flow.mean())
