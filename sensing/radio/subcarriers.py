"""Which subcarriers carry a measurement.

Chips fill the others with zeros, with a constant, or with huge numbers, and put them in different places.
"""

import numpy as np

from sensing.arrays import Bools, Complexes, Ints

PROBE_PACKETS = 12
_JUNK_POWER_RATIO = 25


def live_subcarriers(csi: Complexes) -> Bools:
    """For all of these packets."""
    live: Bools = are_live(probes(csi, np.array([0]), np.array([len(csi)])))[0]
    return live


def probes(csi: Complexes, firsts: Ints, counts: Ints) -> Complexes:
    """A few packets spread over each range: ranges × packets × antenna pairs × subcarriers."""
    picked = csi[firsts[:, None] + counts[:, None] * np.arange(PROBE_PACKETS) // PROBE_PACKETS]
    return picked.reshape(len(firsts), PROBE_PACKETS, -1, csi.shape[-1])


def are_live(probe: Complexes) -> Bools:
    """Ranges × subcarriers, from their `probes`."""
    with np.errstate(all="ignore"):
        power = (np.abs(probe) ** 2).sum(axis=2)
        usual = np.sort(power, axis=2)[..., int(power.shape[2] * 0.85), None]
        # A packet that is bad throughout says nothing about any one subcarrier.
        junk = ~(power <= _JUNK_POWER_RATIO * usual) & np.isfinite(usual) & (usual > 0)
    live: Bools = (probe != probe[:, :1]).any(axis=(1, 2)) & ~junk.any(axis=1)
    return live
