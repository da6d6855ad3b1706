"""A solution file has ``n cost`` and then a permutation, in any of the conventions that QAPLIB mixes."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError, UnsuitableInstance
from dnnqap.formats.cells import text
from dnnqap.formats.cells.grid import Grid
from dnnqap.formats.cells.lines import rows
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.hints import Argument, Hints
from dnnqap.formats.instances.dat import instance_name
from dnnqap.formats.results.assignment import is_assignment, read_assignment
from dnnqap.formats.selection import select
from dnnqap.formats.tables.listing import find_listing
from dnnqap.model.instance import Instance, Pairs
from dnnqap.model.problem import Problem
from dnnqap.model.seats import seated
from dnnqap.system.files import write_text


@dataclass(frozen=True, eq=False)
class SolutionFile:
    permutation: Array
    """The permutation leads from facility to location and counts from 0, whatever the file does."""
    cost: float
    """The cost is recomputed from the instance."""
    notes: tuple[str, ...]


def read_solution(path: str, instance: Instance, fixed: Pairs = ()) -> SolutionFile:
    part = select(path)
    source, n, data = part.source, instance.n, replace(part, columns="").text()
    text.check_word_count(data, source, most=100_000)
    problem = Problem.of(instance)

    def cost_of(permutation: Array) -> float:
        return problem.cost(problem.root.whole.cost(permutation))

    grid = _named_columns(part.grid(), part.columns) if part.columns else part.grid()
    by_label = bool(part.columns) or is_assignment(grid, instance)
    if by_label or instance.sites is not None:
        places = read_assignment(grid, instance) if by_label else _locations(data, source, instance)
        try:
            permutation = seated(instance, places.tolist(), fixed)
        except UnsuitableInstance as error:
            raise InputError(f"{source}: {error}") from None
        return SolutionFile(permutation, cost_of(permutation), ())
    values = np.concatenate([np.zeros(0), *(row.values for row in rows(data, source, largest=math.inf))])
    header, places = values[:-n], values[-n:]
    if not n <= len(values) <= n + 2 or (len(header) == 2 and header[0] != n):
        expected = f"expected {n + 2} numbers (n, the cost, the permutation) or the permutation alone"
        found = f"found {len(values)}, starting with {values[0]:g}" if len(values) else "found none"
        raise InputError(f"{source}: for n = {n} {expected}, but {found}")
    first = 0 if places.min() == 0 else 1
    if missing := sorted(set(range(first, n + first)) - set(places.tolist())):
        raise InputError(f"{source}: not a permutation of {first} to {n - 1 + first}: it lacks {missing[0]}")
    permutation = places.astype(int) - first
    notes = [] if first else ["the file counts from 0"]

    def is_stated(cost: float) -> bool:
        return math.isclose(cost, header[-1], rel_tol=0 if instance.integral else 1e-6)

    if header.tolist() not in ([], [n]) and not is_stated(cost_of(permutation)):
        if is_stated(cost_of(np.argsort(permutation))):
            permutation = np.argsort(permutation)
            notes.append("the file holds the inverse permutation, from location to facility")
        else:
            notes.append(f"the file states {header[-1]:.15g}, which is not the permutation's cost")
    return SolutionFile(permutation, cost_of(permutation), tuple(notes))


def _named_columns(grid: Grid, columns: str) -> Grid:
    listing = find_listing(Cells.of(grid, Hints(argument=Argument(columns=columns)), lettered=False))
    if not listing or len(listing.named) != 2:
        raise grid.error("name two of its columns, as in facility,location")
    rows = [(grid.lines[row], list(grid.cells[row, listing.named])) for row in listing.rows]
    return Grid.of(grid.source, rows, grid.delimiter)


def _locations(data: bytes, source: str, instance: Instance) -> Array:
    """With seats, numbers repeat and some may be missing, so they always count from 1."""
    count, most = instance.n - instance.spare, len(instance.locations)
    values = np.concatenate([np.zeros(0), *(row.values for row in rows(data, source, largest=math.inf))])
    places = values[2:] if len(values) == count + 2 and values[0] == count else values
    if len(places) != count or not np.isin(places, np.arange(1, most + 1)).all():
        raise InputError(f"{source}: expected a location from 1 to {most} for each of {count} facilities")
    return places.astype(int) - 1


def solution_beside(path: str) -> str | None:
    if path == "-":
        return None
    folder, name = Path(path).parent, instance_name(path)
    candidates = (folder / (name + suffix) for suffix in (".sln", ".SLN", ".sln.gz"))
    return next((str(candidate) for candidate in candidates if candidate.is_file()), None)


def write_solution(path: Path, permutation: Array, cost: float) -> None:
    write_text(path, f"{len(permutation)} {cost}\n{' '.join(map(str, permutation + 1))}\n")
