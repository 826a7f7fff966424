"""What a packet's numbers stand for, and how they become complex values."""

from typing import Literal

import numpy as np

from sensing.arrays import Complexes, Floats
from sensing.formats import esp32_values

Encoding = Literal[
    "imag-real",
    "real-imag",
    "unsigned",
    "12-bit",
    "line-ends",
    "linear",
    "dB",
    "amplitude-phase",
    "amplitudes-phases",
]
PAIRS = ("imag-real", "real-imag", "unsigned", "12-bit", "line-ends", "amplitude-phase", "amplitudes-phases")


def is_unsigned_bytes(packets: Floats) -> bool:
    """Signed bytes printed as 0 to 255 crowd at both ends of that range."""
    if packets.min() < 0 or packets.max() > 255 or (packets != np.round(packets)).any():
        return False
    high, middle = (packets > 170).mean(), ((packets > 100) & (packets <= 156)).mean()
    return bool(high > 0.1 and ((packets > 0) & (packets < 86)).mean() > 0.1 and middle < high / 3)


def _has_line_ends(packets: Floats) -> bool:
    """A serial port in text mode puts a byte 13 before every byte 10, which shifts the rest of the packet."""
    tens = packets[:, 1:] == 10
    return bool(tens.sum() >= 10 and (packets[:, :-1][tens] == 13).mean() > 0.98)


def _without_line_ends(packets: Floats) -> Floats:
    """The values that were pushed off the end are filled from the last subcarrier that is left."""
    added = np.zeros(packets.shape, bool)
    added[:, :-1] = (packets[:, :-1] == 13) & (packets[:, 1:] == 10)
    kept = (packets.shape[1] - added.sum(axis=1, keepdims=True)) // 2 * 2
    wanted = np.arange(packets.shape[1])
    wanted = np.where(wanted < kept, wanted, kept - 2 + wanted % 2)
    places = np.take_along_axis(np.argsort(added, axis=1, kind="stable"), wanted, axis=1)
    return np.take_along_axis(packets, places, axis=1)


def _is_polar(amplitudes: Floats, phases: Floats) -> bool:
    is_angle = np.abs(phases).max() <= 3.1416 and phases.min() < 0 and (phases != np.round(phases)).any()
    return bool(is_angle and amplitudes.min() >= 0)


def _roughness(packets: Floats, apart: int) -> float:
    return float(np.median(np.abs(packets[:, apart:] - packets[:, :-apart]).mean(axis=1)))


def is_smooth(packets: Floats) -> bool:
    """Whether neighbouring subcarriers are more alike than distant ones, as a radio channel makes them."""
    return _roughness(packets, 1) < 0.6 * _roughness(packets, min(12, packets.shape[1] - 1))


def infer(packets: Floats, *, is_amplitude: bool) -> Encoding | None:
    """From packets × numbers. None for one signed number a subcarrier, such as phase alone."""
    count = packets.shape[1]
    if packets.min() >= 0 and (is_amplitude or count % 2 or not is_unsigned_bytes(packets)):
        return "linear"
    if count % 2 == 0 and _is_polar(packets[:, ::2], packets[:, 1::2]):
        return "amplitude-phase"
    if count % 2 == 0 and _is_polar(packets[:, : count // 2], packets[:, count // 2 :]):
        return "amplitudes-phases"
    if is_amplitude or count % 2 or _roughness(packets, 1) < 0.8 * _roughness(packets, 2):
        # Scaled or filtered amplitudes lie about zero, and decibels do not.
        middle, spread = np.median(packets), np.subtract(*np.percentile(packets, [75, 25]))
        return "dB" if abs(middle) > max(3, spread / 2) else None
    if esp32_values.is_twelve_bit(packets):
        return "12-bit"
    if _has_line_ends(packets):
        return "line-ends"
    return "unsigned" if packets.min() >= 0 else "imag-real"


def from_parts(roles: tuple[str, ...], parts: list[Floats], encoding: Encoding, radians: float) -> Complexes:
    """`parts` has packets × numbers for each of `roles`. `radians` is the unit of phases."""
    if roles[0] == "real":
        return _complex(parts[0], parts[1])
    values = _decoded(parts[0], encoding)
    return _polar(values.real, parts[1] * radians) if len(parts) > 1 else values


def _decoded(numbers: Floats, encoding: Encoding) -> Complexes:
    if encoding == "dB":
        # Scripts write a null subcarrier as 0 or as minus infinity, which is stored as 0.
        numbers = np.where(numbers == 0, 0, 10 ** (numbers.clip(-300, 300) / 20))
    if encoding not in PAIRS:
        return _complex(numbers, np.zeros_like(numbers))
    if encoding == "amplitudes-phases":
        return _polar(*np.split(numbers, 2, axis=1))
    if encoding == "unsigned":
        numbers = np.where(numbers > 127, numbers - 256, numbers)
    elif encoding == "line-ends":
        numbers = _without_line_ends(numbers)
    elif encoding == "12-bit":
        numbers = esp32_values.twelve_bit_numbers(numbers)
    first, second = numbers[:, ::2], numbers[:, 1::2]
    if encoding == "amplitude-phase":
        return _polar(first, second)
    return _complex(first, second) if encoding == "real-imag" else _complex(second, first)


def _complex(real: Floats, imaginary: Floats) -> Complexes:
    values = np.empty(real.shape, np.complex64)
    values.real, values.imag = real, imaginary
    return values


def _polar(amplitude: Floats, phase_rad: Floats) -> Complexes:
    return _complex(amplitude * np.cos(phase_rad), amplitude * np.sin(phase_rad))
