"""Free-space loss with a correction for the hardware.

Equations 4.1 to 4.6 of Yang, "Step Length Estimation in Daily Activities using RSSI-based Techniques" (2022).
"""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import LIGHT_SPEED_M_S, Floats
from sensing.settings import Settings


@dataclass(frozen=True)
class Radios:
    """The defaults are the thesis's XBee modules. Other radios need a correction of their own."""

    transmit_power_dbm: float = 0.0
    carrier_mhz: float = 2400.0
    correction_db: float = 10.0

    @classmethod
    def of(cls, settings: Settings) -> "Radios":
        given = {
            "transmit_power_dbm": settings.transmit_power_dbm,
            "carrier_mhz": settings.carrier_mhz,
            "correction_db": settings.rssi_correction_db,
        }
        return cls(**{name: value for name, value in given.items() if value is not None})

    def loss_db(self, rssi_dbm: Floats) -> Floats:
        return self.transmit_power_dbm - rssi_dbm.astype(np.float64)

    def distance_m(self, loss_db: Floats | float) -> Floats:
        wavelength_m = LIGHT_SPEED_M_S / (self.carrier_mhz * 1e6)
        return np.asarray(wavelength_m / (4 * np.pi) * 10 ** ((loss_db - self.correction_db) / 20))
