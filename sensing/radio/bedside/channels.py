"""The steps of all links' channels, side by side at 4 Hz: what breathing is searched in."""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, Floats
from sensing.radio.bedside.link_history import LinkHistory


@dataclass
class _Group:
    """The links of one family share rows, so that each fills the others' holes."""

    links: list[LinkHistory]
    rows: int

    def takes(self, link: LinkHistory) -> bool:
        return link.family == self.links[0].family and all(link.key != each.key for each in self.links)


class Channels:
    """`steps` is channels × samples, and zero where unknown. `mix` weights them to show the chest."""

    def __init__(self, samples: int) -> None:
        self.steps: Floats = np.zeros((0, samples), np.float32)
        self.heard: Bools = np.zeros(samples, dtype=bool)
        self.mix: Floats | None = None
        self._groups: list[_Group] = []

    def extend(self, found: list[tuple[LinkHistory, Floats, Bools]], samples: int) -> None:
        """Add so many samples, from the links that have any: their steps, and where those are known."""
        for link, steps, _ in found:
            if not any(link in group.links for group in self._groups):
                if group := next((each for each in self._groups if each.takes(link)), None):
                    group.links.append(link)
                else:
                    self._groups.append(_Group([link], len(steps)))
        (rows, old), all_rows = self.steps.shape, sum(group.rows for group in self._groups)
        wider, heard = np.zeros((all_rows, old + samples), np.float32), np.zeros(old + samples, dtype=bool)
        wider[:rows, :old], heard[:old] = self.steps, self.heard
        if self.mix is not None and all_rows > rows:
            self.mix = np.pad(self.mix, (0, all_rows - rows))
        first = 0
        for group in self._groups:
            own, count = wider[first : first + group.rows, old:], np.zeros(samples, np.float32)
            for link, steps, known in found:
                if link in group.links:
                    own += steps
                    count += known
            own /= np.maximum(count, 1)
            heard[old:] |= count > 0
            first += group.rows
        self.steps, self.heard = wider, heard

    def forget(self, links: list[LinkHistory], samples: int) -> None:
        """Keep the newest samples, of these links."""
        self.steps, self.heard = self.steps[:, -samples:], self.heard[-samples:]
        for group in self._groups:
            group.links = [each for each in group.links if each in links]
        if not all(group.links for group in self._groups):
            kept = np.concatenate([np.full(group.rows, bool(group.links)) for group in self._groups])
            self.steps, self.mix = self.steps[kept], None if self.mix is None else self.mix[kept]
            self._groups = [group for group in self._groups if group.links]
