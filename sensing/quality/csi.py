"""The check of a receiver's capture: links with only their usable packets, one link for each channel."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from sensing.arrays import Bools, Complexes, Ints
from sensing.faults import Fault, FaultKind
from sensing.quality.findings import Findings
from sensing.quality.packets import EMPTY, NOISY, REPEATED, PacketCheck
from sensing.quality.spans import as_faults, spans_where
from sensing.recording import CsiLink, CsiRecording

_BLOCK_S, _BLOCK_BYTES = 60, 2**21
_KINDS: dict[int, FaultKind] = {EMPTY: "filler", REPEATED: "stuck", NOISY: "noise"}
# Every receiver spoils a packet now and then. It is dropped, but only a longer run is worth a word.
_JOIN_S, _WORTH_SAYING_S = 0.1, 0.25
# A channel that comes a packet at a time, and this seldom, is too sparse to read.
_RARE_SHARE, _RARE_RUN = 0.1, 3
_LOUD_AMONG = 9
_MAX_LINKS = 16


@dataclass
class CsiCheck:
    links: dict[tuple[object, ...], PacketCheck] = field(default_factory=dict)

    def check(self, recording: CsiRecording) -> Findings:
        links: list[CsiLink] = []
        faults: list[Fault] = []
        alike: Counter[tuple[object, ...]] = Counter()
        for link in recording.links:
            kind = (link.transmitter, link.shape, link.carrier_mhz)
            alike[kind] += 1
            # Taken out and put back, so that passers-by are the first to be forgotten.
            packets = self.links.pop((*kind, alike[kind]), None) or PacketCheck()
            self.links[*kind, alike[kind]] = packets
            labels, loud = _labels(link, packets)
            links += _split(link, labels) if labels.any() else [link]
            faults += _faults(link, labels) if labels.any() else []
            faults += _loud(link, loud) if link is recording.links[0] else []
        self.links = dict(list(self.links.items())[-_MAX_LINKS:])
        if tuple(links) == recording.links:
            return Findings(recording, recording.time_s, faults)
        kept = links or [_emptied(recording.links[0])]
        joined = CsiRecording.from_links(kept, format=recording.format)
        clean = replace(recording, time_s=joined.time_s, links=joined.links, rows_read=recording.samples)
        return Findings(clean, clean.time_s if links else clean.time_s[:0], faults)


def _labels(link: CsiLink, packets: PacketCheck) -> tuple[Ints, Bools]:
    labels, loud = np.empty(len(link.time_s), dtype=np.int8), np.empty(len(link.time_s), dtype=bool)
    mixed: dict[float, float] = {}
    most = max(64, _BLOCK_BYTES // (8 * math.prod(link.shape)))
    start = 0
    while start < len(labels):
        stop = min(start + most, int(link.time_s.searchsorted(link.time_s[start] + _BLOCK_S)))
        found = packets.label(link.time_s[start:stop], link.read(start, stop))
        labels[start:stop], loud[start:stop] = found.labels, found.loud
        mixed.update(found.mixed)
        if labels[start:stop].max() > 0:
            _drop_rare_channels(labels[start:stop])
        start = stop
    proved = labels.clip(max=0)
    for start_s, end_s in mixed.items():
        rows = slice(link.time_s.searchsorted(start_s), link.time_s.searchsorted(end_s, side="right"))
        proved[rows] = labels[rows]
    return proved, loud


def _loud(link: CsiLink, loud: Bools) -> list[Fault]:
    """Where most packets are loud. One now and then does no harm."""
    if not loud.any():
        return []
    mostly = np.convolve(loud.view(np.uint8), np.ones(_LOUD_AMONG, np.uint8))[_LOUD_AMONG // 2 :][: len(loud)]
    spans = spans_where(link.time_s, mostly > _LOUD_AMONG // 2, _JOIN_S)
    return as_faults("noise", spans[spans[:, 1] - spans[:, 0] >= _WORTH_SAYING_S], "csi", "kept")


def _drop_rare_channels(labels: Ints) -> None:
    for channel in range(int(labels.max()) + 1):
        own = labels == channel
        visits = np.count_nonzero(own[1:] & ~own[:-1])
        if own.sum() < min(_RARE_SHARE * len(labels), _RARE_RUN * visits):
            labels[own] = NOISY


def _split(link: CsiLink, labels: Ints) -> list[CsiLink]:
    """Later channels take a name of their own, by which a stream's chunks are joined."""
    return [
        replace(_subset(link, rows), transmitter=link.transmitter + (f"#{channel + 1}" if channel else ""))
        for channel in range(int(labels.max()) + 1)
        if len(rows := np.flatnonzero(labels == channel).astype(np.int32)) > 1
    ]


def _subset(link: CsiLink, rows: Ints) -> CsiLink:
    most = max(64, 4 * _BLOCK_BYTES // (8 * math.prod(link.shape)))

    def read(start: int, stop: int) -> Complexes:
        """In pieces, for the packets wanted may lie hours apart."""
        wanted, parts = rows[start:stop], []
        while len(wanted):
            first, count = int(wanted[0]), int(wanted.searchsorted(wanted[0] + most))
            values = link.read(first, int(wanted[count - 1]) + 1)
            parts.append(values if len(values) == count else values.take(wanted[:count] - first, axis=0))
            wanted = wanted[count:]
        return parts[0] if len(parts) == 1 else np.concatenate([link.read(0, 0), *parts])

    return replace(link, time_s=link.time_s[rows], read=read)


def _emptied(link: CsiLink) -> CsiLink:
    """With nothing usable, the clock stays and every packet is zeros, which no estimator reads."""
    count = len(link.time_s)
    return replace(
        link, read=lambda start, stop: np.zeros((min(stop, count) - start, *link.shape), np.complex64)
    )


def _faults(link: CsiLink, labels: Ints) -> list[Fault]:
    faults = []
    for label, kind in _KINDS.items():
        spans = spans_where(link.time_s, labels == label, _JOIN_S)
        faults += as_faults(kind, spans[spans[:, 1] - spans[:, 0] >= _WORTH_SAYING_S], "csi")
    if labels.max() > 0:
        channel, time_s = labels[labels >= 0], link.time_s[labels >= 0]
        switched = np.append(False, channel[1:] != channel[:-1])
        faults += as_faults("mixed", spans_where(time_s, switched, _BLOCK_S), "csi")
    return faults
