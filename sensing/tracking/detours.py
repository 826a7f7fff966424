"""Joining the estimated places by a line that crosses no wall."""

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from sensing.arrays import Complexes
from sensing.tracking.moves import as_points
from sensing.tracking.plan import Plan

_SEARCH_M = 2.5
_BERTH_M = 0.1
_MAX_CORNERS = 60
_MAX_LAG_MOVES = 4


def keep_off_walls(places: Complexes, plan: Plan) -> Complexes:
    """Lead the line round any corner that it cuts. With no short way round it breaks, at a NaN."""
    path = places.copy()
    points = as_points(places)
    settled = 0
    for first in (np.flatnonzero(plan.blocked(points[:-1], points[1:])) + 1).tolist():
        if first <= settled:
            continue
        for settled in range(first, len(path)):
            here, goal = complex(path[settled - 1]), complex(places[settled])
            if not plan.blocked(as_points(path[settled - 1]), points[settled])[0]:
                break
            corner = _first_corner(here, goal, plan) if settled - first < _MAX_LAG_MOVES else None
            if corner is None:
                path[settled] = np.nan
                settled += 1
                break
            path[settled] = corner
    return path


def _first_corner(here: complex, goal: complex, plan: Plan) -> complex | None:
    """The first turning point of the shortest way, among the corners of the barriers nearby."""
    ends = as_points(np.array([here, goal]))
    pieces = plan.barriers_near(ends.min(axis=0) - _SEARCH_M, ends.max(axis=0) + _SEARCH_M)
    berth = shapely.multilinestrings(shapely.linestrings(pieces)).buffer(
        _BERTH_M, cap_style="square", join_style="mitre", mitre_limit=2
    )
    corners = np.unique(shapely.get_coordinates(berth) @ [1, 1j])
    extra_m = np.abs(corners - here) + np.abs(corners - goal) - abs(goal - here)
    nearest = np.argsort(extra_m, kind="stable")[:_MAX_CORNERS]
    nodes = np.concatenate(([here, goal], corners[nearest[extra_m[nearest] < 2 * _SEARCH_M]]))
    one, other = np.triu_indices(len(nodes), 1)
    open_way = ~plan.blocked(as_points(nodes[one]), as_points(nodes[other]))
    lengths = np.zeros((len(nodes), len(nodes)))
    # A toll on each leg favours few corners, since each corner takes up one sample of the track.
    lengths[one, other] = (np.abs(nodes[one] - nodes[other]) + 0.5) * open_way
    _, before = dijkstra(lengths, directed=False, indices=1, return_predecessors=True)
    return None if before[0] < 0 else complex(nodes[before[0]])
