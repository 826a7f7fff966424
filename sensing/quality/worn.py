"""The checks of what is worn: a motion sensor, insoles and ankle radios."""

from dataclasses import dataclass, field, replace

import numpy as np

from sensing.arrays import Bools, Floats, Ints
from sensing.faults import Fault
from sensing.quality.findings import Findings, keeping
from sensing.quality.inertial import InertialCheck
from sensing.quality.repeats import Repeats
from sensing.quality.spans import as_faults, spans_where
from sensing.recording import FeetRecording, Foot, ImuRecording, RssiRecording

# A signal that changed in nearly every sample does not hold one value for this many times as long.
_STUCK_TIMES_USUAL = 30
_LIVELY_SAMPLES = 2.0
_STUCK_PRESSURE_S, _STUCK_RSSI_S = 3.0, 3.0
_RSSI_RANGE_DBM = (-120.0, 0.0)


@dataclass
class ImuCheck:
    inertial: InertialCheck = field(default_factory=lambda: InertialCheck("imu"))

    def check(self, imu: ImuRecording) -> Findings:
        usable, faults = self.inertial.check(
            imu.time_s, imu.acc_m_s2, imu.gyr_rad_s, has_gravity=imu.has_gravity, idle_s=imu.idle_s
        )
        clean = keeping(imu, usable)
        return Findings(clean, clean.time_s if usable.any() else imu.time_s[:0], faults)


@dataclass
class FootCheck:
    inertial: InertialCheck = field(default_factory=lambda: InertialCheck("insole"))
    pressure_repeats: Repeats = field(default_factory=Repeats)

    def check(self, time_s: Floats, foot: Foot) -> tuple[Foot, Bools, list[Fault]]:
        """The foot with NaN in its bad rows, the rows that hold a reading, and the faults."""
        bad, read = np.zeros((2, len(time_s)), dtype=bool)
        faults: list[Fault] = []
        if foot.acc_m_s2 is not None:
            gyr = foot.gyr_rad_s if foot.gyr_rad_s is not None and _sent(foot.gyr_rad_s).any() else None
            read = _sent(foot.acc_m_s2) if gyr is None else _sent(foot.acc_m_s2) & _sent(gyr)
            if read.any():
                rows = slice(None) if read.all() else read
                usable, faults = self.inertial.check(
                    time_s[rows], foot.acc_m_s2[rows], None if gyr is None else gyr[rows]
                )
                bad[rows] = ~usable
        if foot.pressure is not None and bad.sum() == read.sum():
            # With no motion sensor at work, the pressure cells are all that is left.
            pressure = foot.pressure
            foot = replace(foot, acc_m_s2=None, gyr_rad_s=None) if bad.any() else foot
            bad, read, pressure_faults = self._check_pressure(time_s, pressure)
            faults += pressure_faults
        usable = read & ~bad
        if bad.any():
            # As in `keeping`, one row stays.
            bad[bad.argmax()] = usable.any()
            foot = replace(
                foot,
                acc_m_s2=_blanked(foot.acc_m_s2, bad),
                gyr_rad_s=_blanked(foot.gyr_rad_s, bad),
                pressure=_blanked(foot.pressure, bad),
            )
        return foot, usable, faults

    def _check_pressure(self, time_s: Floats, pressure: Floats) -> tuple[Bools, Bools, list[Fault]]:
        read = np.asarray(np.isfinite(pressure).any(axis=1))
        stuck = np.zeros(len(time_s), dtype=bool)
        cells = np.nan_to_num(pressure[read])
        if not read.any() or not (same := self.pressure_repeats.find(time_s[read], cells, _STUCK_PRESSURE_S)):
            return stuck, read, []
        # A foot that is lifted reads nothing for as long as it likes.
        chosen = cells[same.start].any(axis=1) & (
            _sudden(same.samples, same.usual_samples) | np.isnan(same.finely)
        )
        stuck[read] = same.rows(chosen, len(cells))
        return stuck, read, as_faults("stuck", same.spans(chosen), "insole")


@dataclass
class FeetCheck:
    left: FootCheck = field(default_factory=FootCheck)
    right: FootCheck = field(default_factory=FootCheck)

    def check(self, feet: FeetRecording) -> Findings:
        usable = np.zeros(len(feet.time_s), dtype=bool)
        clean: list[Foot | None] = []
        faults: list[Fault] = []
        for foot, check in ((feet.left, self.left), (feet.right, self.right)):
            if foot is not None:
                foot, read, own = check.check(feet.time_s, foot)
                usable |= read
                faults += own
            clean.append(foot)
        return Findings(replace(feet, left=clean[0], right=clean[1]), feet.time_s[usable], faults)


@dataclass
class RssiCheck:
    repeats: Repeats = field(default_factory=Repeats)

    def check(self, radios: RssiRecording) -> Findings:
        time_s, rssi_dbm = radios.time_s, radios.rssi_dbm
        usable = (rssi_dbm > _RSSI_RANGE_DBM[0]) & (rssi_dbm < _RSSI_RANGE_DBM[1])
        faults = as_faults("filler", spans_where(time_s, ~usable & ~np.isnan(rssi_dbm)), "rssi")
        if usable.any() and (
            same := self.repeats.find(time_s[usable], rssi_dbm[usable, None], _STUCK_RSSI_S)
        ):
            stuck = _sudden(same.samples, same.usual_samples)
            faults += as_faults("stuck", same.spans(stuck), "rssi")
            usable[usable] = ~same.rows(stuck, int(usable.sum()))
        clean = replace(radios, rssi_dbm=np.where(usable, rssi_dbm, np.nan)) if faults else radios
        return Findings(clean, time_s[usable], faults)


def _sudden(samples: Ints, usual_samples: Floats) -> Bools:
    return (usual_samples <= _LIVELY_SAMPLES) & (samples >= _STUCK_TIMES_USUAL * usual_samples)


def _sent(axes: Floats) -> Bools:
    return ~(np.isnan(axes[:, 0]) | np.isnan(axes[:, 1]) | np.isnan(axes[:, 2]))


def _blanked(values: Floats | None, rows: Bools) -> Floats | None:
    return None if values is None else np.where(rows[:, None], np.nan, values)
