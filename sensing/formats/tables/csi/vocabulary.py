"""What the names in a home-made CSI log mean. A name is judged by its words, whatever their order."""

import re
from functools import lru_cache

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_A-Za-z]+")


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# The first that a name has a word of is its role.
_ROLES = {
    "phase": _set("phase phases pha ph phi angle angles ang arg theta fase 相位"),
    "amplitude": _set(
        "amplitude amplitudes amplitud amplitudo amp amps ampl magnitude magnitudes mag mags abs modulus "
        "csiamp csiamplitude 幅度 振幅"
    ),
    "real": _set("real reals re"),
    "imaginary": _set("imaginary imag imags img im"),
    "csi": _set(
        "csi csidata rawcsi csiraw iq cfr subcarrier subcarriers subcarr subc sub sc carrier carriers tone "
        "tones ltf lltf htltf"
    ),
}
_LETTER_ROLES = {"i": "real", "r": "real", "q": "imaginary", "a": "amplitude", "p": "phase"}
_DERIVED = _set(
    "mean avg average std var variance diff delta filtered smooth smoothed norm normalized normalised pca "
    "feature features baseline spectrum fft doppler score sanitized unwrapped"
)
_OF_CSI = _set("csi csidata rawcsi csiraw subcarrier subcarriers ltf lltf htltf")
_OF_RADIO = _OF_CSI | _set("rssi mac bssid mcs wifi esp stbc agc")
_TIME = _set(
    "time times timestamp timestamps stamp ts t clock epoch unix date datetime millis micros elapsed uptime "
    "tsf tick ticks sec secs seconds ms us ns usec msec utc iso at when zeit temps tiempo tempo "
    "waktu 时间 时间戳"
)
_COUNT = _set("seq sequence count counter cnt index idx id no num number len length set interval dt delta")
_UNITS_S = {
    1.0: _set("s sec secs seconds"),
    1e-3: _set("ms msec millis millisec milliseconds"),
    1e-6: _set("us usec micros microsec microseconds tsf"),
    1e-9: _set("ns nsec nanos nanoseconds"),
}
_RECEIVER = _set("node device dev board receiver rx sensor esp anchor port link source src ip addr station")
_IDENTITY = _set("id name ip addr address mac no num index idx")
_PACKET_TYPE = re.compile(
    r"(?:sig(?:nal)?mode|cwb|bw|bandwidth|stbc|core|stream|spatialstream|antenna|ant)(?:id|idx|index)?"
)
_FACTS = {
    "channel": r"(?:wifi|primary)?(?:channel|chan|ch)(?:primary)?",
    "secondary": r"secondary(?:channel)?|channelsecondary",
    "frequency": r"(?:center|centre|carrier)?(?:freq|frequency|carrier)(?:mhz)?",
    "subcarrier": r"(?:subcarrier|subcarr|sub|sc|carrier|tone)(?:index|idx|id|no|number)?",
}


@lru_cache(maxsize=4096)
def words(label: str) -> tuple[str, ...]:
    return tuple(word.lower() for word in _WORD.findall(label))


def _own_words(label: str) -> tuple[str, ...]:
    """Without the names of the JSON objects that it stands in."""
    return words(label.rpartition(".")[2])


def role_of(label: str) -> str | None:
    found = _own_words(label)
    if {"i", "q"} <= set(found) or (_ROLES["real"] & set(found) and _ROLES["imaginary"] & set(found)):
        return "csi"
    named = next((role for role, known in _ROLES.items() if known.intersection(words(label))), None)
    if named in (None, "csi") and (letters := [word for word in found if word in _LETTER_ROLES]):
        return _LETTER_ROLES[letters[0]]
    return named


def has_role_in_words(label: str) -> bool:
    """More than a letter, as q0 may be part of a quaternion."""
    return any(known.intersection(words(label)) for known in _ROLES.values())


def hints_at_csi(label: str) -> bool:
    """What a WiFi card reports beside signal strength, and an ankle radio does not."""
    return has_role_in_words(label) or "".join(words(label)) in ("noisefloor", "sigmode", "mcs", "stbc")


def names_csi(label: str) -> bool:
    return bool(_OF_CSI.intersection(words(label)))


def names_radio(label: str) -> bool:
    return bool(_OF_RADIO.intersection(words(label))) or words(label)[-2:] in (
        ("noise", "floor"),
        ("iq", "hex"),
    )


def is_derived(label: str) -> bool:
    return bool(_DERIVED.intersection(words(label)))


def is_count(label: str) -> bool:
    return bool(_COUNT.intersection(_own_words(label)))


def is_time(label: str) -> bool:
    found = _own_words(label)
    return not is_count(label) and any(word in _TIME or "time" in word for word in found)


def time_unit_s(label: str) -> float | None:
    found = _own_words(label)
    if found[-2:] in (("local", "timestamp"), ("timestamp", "low")):  # The ESP32's and the Intel 5300's.
        return 1e-6
    return next((unit for unit, known in _UNITS_S.items() if known.intersection(found)), None)


def is_receiver(label: str) -> bool:
    found = set(_own_words(label))
    is_sender = "mac" in found and bool(found & {"source", "src", "station"})
    return bool(found & _RECEIVER) and found <= _RECEIVER | _IDENTITY and not is_sender


def is_transmitter(label: str) -> bool:
    found = set(_own_words(label))
    senders = {"mac", "bssid", "tx", "transmitter", "sender", "ap", "peer"}
    return bool(found & senders) and found <= senders | _IDENTITY | {"source", "src", "station"}


def is_destination(label: str) -> bool:
    return bool({"dst", "dest", "destination", "dmac"}.intersection(words(label)))


def is_packet_type(label: str) -> bool:
    return _PACKET_TYPE.fullmatch("".join(_own_words(label))) is not None


def states(fact: str, label: str) -> bool:
    """`fact` is channel, secondary, frequency or subcarrier."""
    return re.fullmatch(_FACTS[fact], "".join(_own_words(label))) is not None
