"""Where the boxes of a floor plan go, so that none covers another. All lengths on paper are in inches.

``points`` and ``sizes`` have a row for each location: its x and y, and the width and height of its box.
"""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.instance import Instance

CLEARANCE = 0.08
"""No two boxes come nearer than this."""
ROOM_FOR_FLOWS = 0.35
"""The plan is scaled to leave this much between boxes where it can. More shows short flows better."""
LEAST_SIDE = 5.0
"""A plan of few boxes is stretched until its longer side has this length."""
MOST_STRETCH = 2.6
"""The longer side is at most this many times that of a square which the boxes would fill. Beyond that, the
boxes of locations that lie close together are pushed aside, since the names would be too small to read."""
GROUP_GAP = 0.4
"""Groups of locations are set apart by this many boxes, times the square root of their own side."""
MOST_STOREYS = 8
"""A third coordinate with up to this many values is drawn as storeys, one above the other."""


def points_of(instance: Instance, locations: Array, sizes: Array) -> Array:
    """Return a point for each of these locations, from its coordinates or else from the distances."""
    if instance.coordinates is None:
        first_seats = locations if instance.sites is None else np.searchsorted(instance.sites, locations)
        distances = instance.B[np.ix_(first_seats, first_seats)]
        apart = (distances + distances.T) / 2
        apart -= min(apart.min(), 0)
        np.fill_diagonal(apart, 0)
        nested = _nested(apart)
        return _sketched(apart) if nested is None else nested * (sizes.max(axis=0) + ROOM_FOR_FLOWS)
    coordinates = np.pad(instance.coordinates[locations], ((0, 0), (0, 2)))
    points = coordinates[:, :2].astype(float)
    if has_storeys(instance):
        _, storey = np.unique(coordinates[:, 2], return_inverse=True)
        width, depth = np.ptp(points, axis=0)
        points[:, 1] += storey * (depth + (0.3 * max(width, depth) or 1))
    return points


def has_storeys(instance: Instance) -> bool:
    coordinates = instance.coordinates
    if coordinates is None or coordinates.shape[1] < 3:
        return False
    return 1 < len(np.unique(coordinates[:, 2])) <= MOST_STOREYS


def _nested(apart: Array) -> Array | None:
    """Lay out groups within groups, as of a machine, in rows of blocks. Return None for other distances.

    The points are in units of one box. Such distances fit no plane, so a sketch of them would be a tangle.
    """
    if len(apart) == 1:
        return np.zeros((1, 2))
    is_near = (apart < apart.max()) | np.eye(len(apart), dtype=bool)
    first_of_group = is_near.argmax(axis=1)
    if (is_near != (first_of_group[:, None] == first_of_group)).any():
        return None
    groups = [np.flatnonzero(first_of_group == first) for first in np.unique(first_of_group)]
    points = np.zeros((len(apart), 2))
    for group in groups:
        inner = _nested(apart[np.ix_(group, group)])
        if inner is None:
            return None
        points[group] = inner
    block = np.ptp(points, axis=0)
    pitch = block + 1 + GROUP_GAP * np.sqrt(block.max())
    columns = int(np.clip(np.ceil(np.sqrt(len(groups) * pitch[1] / pitch[0])), 1, len(groups)))
    for position, group in enumerate(groups):
        row, column = divmod(position, columns)
        points[group] += pitch * (column, -row)
    return points


def _sketched(apart: Array) -> Array:
    """Return points in the plane that are about these distances apart, by classical scaling."""
    squares = np.square(apart / (apart.max() or 1))
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    largest_first = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    return np.pad(largest_first, ((0, 0), (0, 1)))[:, :2]


def on_paper(points: Array, sizes: Array) -> Array:
    """Scale the points, alike in both directions, so that their boxes have room if the paper allows it."""
    extent = np.ptp(points, axis=0).max()
    if not extent:
        return np.zeros_like(points)
    points = (points - points.min(axis=0)) / extent
    needed = (sizes[:, None] + sizes) / 2 + ROOM_FOR_FLOWS
    with np.errstate(divide="ignore"):
        # Two boxes are clear of each other once they are so in either direction.
        side_for_pair = (needed / np.abs(points[:, None] - points)).min(axis=2)
    np.fill_diagonal(side_for_pair, 0)
    packed_side = np.sqrt((sizes + ROOM_FOR_FLOWS).prod(axis=1).sum())
    longest_side = MOST_STRETCH * packed_side
    if np.median(side_for_pair.max(axis=1)) > 2 * longest_side:
        longest_side = packed_side  # Most boxes will be pushed aside anyway, so more paper would stay empty.
    return points * max(LEAST_SIDE, min(side_for_pair.max(), longest_side))


def without_overlap(points: Array, sizes: Array) -> Array:
    """Return the centres of the boxes. Each in turn takes the free spot that is nearest to its point."""
    centres = points.copy()
    for box in range(1, len(points)):
        least_apart = (sizes[:box] + sizes[box]) / 2 + CLEARANCE
        centres[box] = _nearest_free_spot(points[box], sizes[box], centres[:box], least_apart)
    return centres


def _nearest_free_spot(point: Array, size: Array, taken: Array, least_apart: Array) -> Array:
    """Try a lattice of spots around the point, and a larger one each time that all its spots are covered."""
    step, reach = (size + CLEARANCE) / 2 * 1.01, 0
    while True:
        offsets = np.arange(-reach, reach + 1)[:, None] * step
        covers = np.abs(point + offsets[:, None] - taken) < least_apart
        # A spot is covered if some box covers both its x and its y.
        times_covered = covers[:, :, 0].astype(float) @ covers[:, :, 1].T
        free = np.argwhere(times_covered == 0) - reach
        if len(free):
            shifts = free * step
            return point + shifts[np.square(shifts).sum(axis=1).argmin()]
        reach = 2 * reach + 4
