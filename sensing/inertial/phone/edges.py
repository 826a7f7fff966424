"""Where a walk starts and ends, judged against the shape of its own steps.

In a walk of ten metres, one step more or less is 5% of the distance. A hand settling after the last step
makes bumps that keep the rhythm, and a hesitation can part the first steps from the rest.
"""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, Floats, Ints
from sensing.inertial.phone.blocks import RATE_HZ


@dataclass(frozen=True)
class Edges:
    """Shares are of the usual step: 1 for its equal, 0 for a bump with nothing in common with it."""

    usual_steps: int = 12
    least_share: float = 0.2
    # A step in a turn is unlike the rest too, but it is not small.
    least_size: float = 0.8
    max_trimmed: int = 3
    joining_share: float = 0.5
    joining_likeness: float = 0.65
    max_hesitation_s: float = 3.0
    # A bump that splits an interval no longer than this many usual ones lies inside a step.
    one_step: float = 1.45


EDGES = Edges()


def tidied(walk: Ints, spare: Ints, motion: Floats, strapped: bool, edges: Edges = EDGES) -> Ints:
    """The walk's peaks, less false ones, and with those of the `spare` peaks beside it that are its steps.

    No hand settles on a `strapped` sensor, so its small first and last steps are real.
    """
    reach = max(2, round(float(np.median(walk[2:] - walk[:-2])) / 4))
    walk = _without_ripples(walk, motion, reach, edges)
    if strapped:
        return walk
    walk = _from_its_edge(walk, spare[spare < walk[0]][::-1], motion, reach, 0, edges)
    # The last step only brings the feet together, so one small one is to be expected.
    return _from_its_edge(walk[::-1], spare[spare > walk[-1]], motion, reach, 1, edges)[::-1]


def _shapes(motion: Floats, peaks: Ints, reach: int) -> Floats:
    around = motion[np.clip(peaks[:, None] + np.arange(-reach, reach + 1, 2), 0, len(motion) - 1)]
    return np.asarray((around - around.mean(axis=1, keepdims=True)).reshape(len(peaks), -1))


def _shares(shapes: Floats, usual: Floats) -> Floats:
    return np.asarray(shapes @ usual / (usual @ usual + 1e-9))


def _are_steps(shapes: Floats, usual: Floats, edges: Edges) -> Bools:
    large = np.linalg.norm(shapes, axis=1) >= edges.least_size * np.linalg.norm(usual)
    return np.asarray(large | (_shares(shapes, usual) >= edges.least_share))


def _without_ripples(walk: Ints, motion: Floats, reach: int, edges: Edges) -> Ints:
    crowded = np.flatnonzero(walk[2:] - walk[:-2] < edges.one_step * 2 * reach) + 1
    ripples: list[int] = []
    for index in crowded.tolist():
        near = walk[max(0, index - edges.usual_steps // 2) : index + edges.usual_steps // 2]
        shape, usual = (
            _shapes(motion, walk[index : index + 1], reach),
            _shapes(motion, near, reach).mean(axis=0),
        )
        if not _are_steps(shape, usual, edges)[0] and index - 1 not in ripples[-1:]:
            ripples.append(index)
    return np.delete(walk, ripples)


def _from_its_edge(walk: Ints, outside: Ints, motion: Floats, reach: int, small: int, edges: Edges) -> Ints:
    """`walk` runs inwards from the edge, and `outside` outwards. The outermost `small` steps may be faint."""
    shapes = _shapes(motion, walk[: edges.usual_steps], reach)
    usual = shapes.mean(axis=0)
    first = int(np.clip(_are_steps(shapes, usual, edges).argmax() - small, 0, edges.max_trimmed))
    joined = [int(walk[first])]
    for peak in outside[: edges.usual_steps].tolist():
        apart = abs(peak - joined[-1])
        if apart > edges.max_hesitation_s * RATE_HZ:
            break
        shape = _shapes(motion, np.array([peak]), reach)
        share = float(_shares(shape, usual)[0])
        alike = share * np.linalg.norm(usual) > edges.joining_likeness * np.linalg.norm(shape)
        if alike and share > edges.joining_share and apart > reach:
            joined.append(peak)
    return np.concatenate([joined[::-1], walk[first + 1 :]])
