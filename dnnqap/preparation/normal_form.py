"""How the prover chooses the offsets and units of ``normalisation``. No bound rests on this choice.

The aim is that a problem looks the same to the solvers whatever constants were added to it, and that data
which has no such constants stays exactly as it is.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.model.exact import subtracts_exactly
from dnnqap.model.instance import Instance
from dnnqap.model.normalisation import MAX_OFFSET, Normalisation, units_fit
from dnnqap.preparation.distances import LEAST_LIKENESS, centred_spectrum, negative_share, off_diagonal

LEAST_SHRINKAGE = 3.0
"""Offsets are taken out if they shrink the largest entry by this factor. Smaller ones hardly slow a run."""
SPARSE_SHARE = 0.75
"""A value that fills this share of a matrix becomes 0 however small it is, since the search uses sparsity."""
NO_FLOW_SHARE = 1 / 3
"""A least flow that fills this share becomes 0 too, or a small constant would pass flows for distances."""
LONGEST_SHORTEST = 0.6
"""The shortest distance is taken to be below this share of their range. On a grid of 2 × 3 it is a half."""
MOST_MULTIPLES = 2**20
"""No unit is sought below the largest entry over this. A finer lattice would lift no bound noticeably."""
MOST_MISFIT = 1e-7
"""An entry is a multiple of a unit if it is this near to one, in units. That allows for rounded offsets."""


def chosen_normalisation(instance: Instance) -> Normalisation:
    """Return the offsets that are worth taking out of this instance, and the units of what is then left."""
    offsets = Normalisation(
        flow_offsets=_matrix_offsets(instance.A), distance_offsets=_matrix_offsets(instance.B)
    )
    rows, columns = _linear_offsets(offsets.applied_to(instance))
    offsets = replace(offsets, facility_offsets=rows, location_offsets=columns)
    return replace(offsets, units=_units(offsets.applied_to(instance)))


def _matrix_offsets(matrix: Array) -> tuple[float, ...]:
    """Return the offsets of A or B, off the diagonal and on it, or none."""
    if len(matrix) < 2:
        return ()
    entries, diagonal = off_diagonal(matrix), matrix.diagonal()
    outer, inner = _if_exact(_offset_off_diagonal(matrix), entries), 0.0
    largest_left = max(np.abs(entries - outer).max(), np.ptp(diagonal))
    if outer or np.abs(diagonal).max() > LEAST_SHRINKAGE * largest_left:
        inner = _if_exact(float(diagonal.min()), diagonal)
    return (outer, inner) if outer or inner else ()


def _if_exact(offset: float, values: Array) -> float:
    """Return the offset if it can be taken from all these values without rounding, and otherwise 0."""
    if offset and abs(offset) <= MAX_OFFSET and subtracts_exactly(values, np.array(offset)):
        return offset
    return 0.0


def _offset_off_diagonal(matrix: Array) -> float:
    """Return the constant that leaves distances like distances, and flows with 0 for "no flow"."""
    entries = off_diagonal(matrix)
    least, greatest = float(entries.min()), float(entries.max())
    least_share, greatest_share = np.mean(entries == least), np.mean(entries == greatest)
    # A maximisation is often written as a constant less the flows. Its "no flow" is the greatest entry.
    no_flow = greatest if greatest_share > 2 * least_share else least
    if least == 0 or no_flow == 0:
        return 0.0
    if least_share >= SPARSE_SHARE:
        return least
    is_swamped = max(greatest, -least) >= LEAST_SHRINKAGE * (greatest - least)
    # The relaxation removes a constant on the whole matrix by itself, but not one that spares the diagonal.
    is_raised = least_share >= NO_FLOW_SHARE and least != matrix.diagonal().min()
    may_be_lowered = least < 0 and (matrix == matrix.T).all()
    if not (is_swamped or is_raised or may_be_lowered):
        return 0.0
    shortest = _shortest_distance(matrix - least)
    if shortest is None:
        return no_flow if is_swamped or is_raised else 0.0
    return least - shortest if is_swamped or may_be_lowered else 0.0


def _shortest_distance(matrix: Array) -> float | None:
    """Return what to add to a matrix whose least entry is 0 to make it like distances, if anything does.

    Adding the largest centred eigenvalue makes any matrix like distances, but flows need more than their
    own size for that. Distances that are not quite a sum of cuts have most eigenvalues near their median.
    """
    entries, values = off_diagonal(matrix), centred_spectrum(matrix)
    shortest = float(values[-1])
    symmetric_range = np.ptp(off_diagonal(matrix + matrix.T)) / 2
    if shortest > LONGEST_SHORTEST * symmetric_range:
        shortest = float(np.median(values))
        if negative_share(values - shortest) < LEAST_LIKENESS:
            return None
    # Whole numbers must stay whole, and multiples of a unit must stay multiples.
    unit = _common_unit(entries)
    if unit is None and (np.rint(entries) == entries).all():
        unit = 1.0
    if unit is not None:
        shortest = round(shortest / unit) * unit
    return max(0.0, shortest)


def _linear_offsets(instance: Instance) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the offsets of the rows of C and those of its columns, or none."""
    C, permitted = instance.C, np.isfinite(instance.C)
    largest, largest_product = (
        np.abs(instance.linear).max(),
        np.abs(instance.A).max() * np.abs(instance.B).max(),
    )
    if largest <= LEAST_SHRINKAGE * largest_product:
        return (), ()
    # These offsets are right but for the spread of what is left, which the least entries then settle.
    columns = _column_potentials(C)
    rows = (C - columns).min(axis=1)
    columns = (C - rows[:, None]).min(axis=0)
    left = C - rows[:, None] - columns
    is_worthwhile = largest >= LEAST_SHRINKAGE * np.abs(left[permitted]).max()
    in_range = max(np.abs(rows).max(), np.abs(columns).max()) <= MAX_OFFSET
    is_exact = subtracts_exactly(C, rows[:, None]) and subtracts_exactly(C - rows[:, None], columns)
    if is_worthwhile and in_range and is_exact:
        return tuple(rows.tolist()), tuple(columns.tolist())
    return (), ()


def _column_potentials(C: Array) -> Array:
    """Return v such that ``C[i, a] = u[i] + v[a]``, for some u, on a spanning forest of finite entries."""
    permitted = np.isfinite(C)
    rows, columns = np.full(len(C), np.nan), np.full(len(C), np.nan)
    for first in range(len(C)):
        if not np.isnan(rows[first]):
            continue
        rows[first] = C[first].min()
        pending = [first]
        while pending:
            row = pending.pop()
            for column in np.flatnonzero(permitted[row] & np.isnan(columns)):
                columns[column] = C[row, column] - rows[row]
                reached = np.flatnonzero(permitted[:, column] & np.isnan(rows))
                rows[reached] = C[reached, column] - columns[column]
                pending += reached.tolist()
    return columns


def _units(instance: Instance) -> tuple[float, ...]:
    """Return the units of A and B, or none. Small whole numbers need none: their granularity is exact."""
    if instance.exact_in_float64:
        return ()
    flow_unit, distance_unit = _common_unit(instance.A), _common_unit(instance.B)
    if flow_unit is None or distance_unit is None:
        return ()
    if instance.linear.any():
        linear_unit = _common_unit(np.append(instance.linear, flow_unit * distance_unit))
        if linear_unit is None:
            return ()
        flow_unit /= max(1, round(flow_unit * distance_unit / linear_unit))
    units = flow_unit, distance_unit
    return units if units_fit(instance, units) else ()


def _common_unit(values: Array) -> float | None:
    """Return the largest number of which all values are nearly whole multiples, if it is not too small."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return None
    unit, largest = float(sizes.min()), float(sizes.max())
    while largest <= MOST_MULTIPLES * unit:
        ratios = sizes / unit
        misfits = ratios[np.abs(ratios - np.rint(ratios)) > MOST_MISFIT]
        if not len(misfits):
            return largest / round(largest / unit)  # the largest value gives the unit's most digits
        finest = math.floor(MOST_MULTIPLES * unit / largest)
        divisor = Fraction(float(misfits.min())).limit_denominator(finest).denominator
        if divisor == 1:
            return None
        unit /= divisor
    return None
