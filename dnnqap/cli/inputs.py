"""From a command's arguments to an instance, and the check of its output paths."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import click

from dnnqap.cli.options import Inputs
from dnnqap.cli.terminal import say, warn
from dnnqap.errors import InputError, UnsuitableInstance
from dnnqap.formats.cells.text import display_name
from dnnqap.formats.reading import read_layout
from dnnqap.formats.roles import Role
from dnnqap.formats.selection import split_path
from dnnqap.formats.tables.distances import floor_grid, hierarchy
from dnnqap.formats.tables.kinds import Form, Use
from dnnqap.formats.tables.labels import key
from dnnqap.formats.tables.table import Table
from dnnqap.model.checks import checked_pairs
from dnnqap.model.instance import Instance, Labels, Pairs
from dnnqap.model.problem import Problem
from dnnqap.model.seats import every_seat, location_count, one_seat_each
from dnnqap.qaplib.folder import locate
from dnnqap.system.files import check_writable, is_stream


@dataclass(frozen=True)
class Source:
    instance: Instance
    paths: list[str]
    fixed: Pairs
    forbidden: Pairs

    def __str__(self) -> str:
        return ", ".join(map(display_name, self.paths))

    def problem(self, maximize: bool = False) -> Problem:
        with self.named_in_errors():
            return Problem.of(self.instance, maximize, self.fixed, self.forbidden)

    def say_how_read(self) -> None:
        """Print the notes and warnings. Call this once nothing is left to refuse: a refusal is one line."""
        if self.instance.notes:
            say("; ".join(self.instance.notes))
        for warning in self.instance.warnings:
            warn(warning)

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except UnsuitableInstance as error:
            raise InputError(f"{self}: {error}") from None


def read_source(inputs: Inputs) -> Source:
    uses: list[Use] = [*Role, *Form]
    tables = {use: path for use in uses if (path := getattr(inputs, use))}
    flows, distances = (
        [f"--{name}" for name in names if getattr(inputs, name)]
        for names in (("flow", "routes"), ("distance", "links", "grid", "hierarchy"))
    )
    for given in flows, distances:
        if len(given) > 1:
            raise click.UsageError(f"give {given[0]} or {given[1]}, not both")
    if inputs.file is None and not (flows and distances):
        raise click.UsageError(
            "give either an instance FILE, or --flow with --distance or --grid (see --help for more ways)"
        )
    file = inputs.file
    if file is not None and not split_path(file)[1]:
        file = locate(file)
    if file != inputs.file and not inputs.quiet:
        say(f"reading {file}")
    instance = read_layout(file, tables, _described(inputs), inputs.hints)
    paths = list(dict.fromkeys(split_path(path)[0] for path in [file, *tables.values()] if path))
    try:
        fixed = one_seat_each(instance, [_pair("--fix", text, instance) for text in inputs.fix])
        forbidden = every_seat(instance, [_pair("--forbid", text, instance) for text in inputs.forbid])
        fixed, forbidden = checked_pairs(fixed, instance.n), checked_pairs(forbidden, instance.n, "forbidden")
    except InputError as error:
        raise InputError(f"{Source(instance, paths, (), ())}: {error}") from None
    return Source(instance, paths, fixed, forbidden)


def _described(inputs: Inputs) -> Table | None:
    if inputs.hierarchy and inputs.level_costs:
        return hierarchy(inputs.hierarchy, inputs.level_costs)
    if inputs.hierarchy or inputs.level_costs:
        raise click.UsageError("--hierarchy and --level-costs go together, as in 16:4:2 and 1:10:100")
    return floor_grid(inputs.grid, inputs.hints) if inputs.grid else None


def read_source_before_last(files: tuple[str, ...], inputs: Inputs, last: str) -> Source:
    """For ``FILE OTHER``, where --flow and --distance may stand in for FILE."""
    if len(files) != 2 and not (len(files) == 1 and (inputs.flow or inputs.routes)):
        raise click.UsageError(f"give an instance FILE (or --flow and --distance), and then a {last}")
    return read_source(replace(inputs, file=files[0] if len(files) == 2 else None))


def _pair(option: str, text: str, instance: Instance) -> tuple[int, int]:
    most = location_count(instance)
    for colon in (position for position, character in enumerate(text) if character == ":"):
        facility = _index(text[:colon], instance.facilities, instance.n)
        location = _index(text[colon + 1 :], instance.locations, most)
        if facility is not None and location is not None:
            return facility, location
    raise InputError(f"{option} {text} is not FACILITY:LOCATION, each a label or a number from 1 to {most}")


def _index(word: str, labels: Labels, n: int) -> int | None:
    for spelled, known in (word, labels), (key(word), tuple(map(key, labels))):
        if known.count(spelled) == 1:
            return known.index(spelled)
    word, numbers = word.strip(), [float(label) for label in labels if label.isdecimal()]
    if not (word.isdecimal() and len(word) < 9 and 1 <= int(word) <= n):
        return None
    # Among labels that are numbers, one that is missing must not pass for a position.
    in_a_gap = labels and labels[int(word) - 1].isdecimal() and min(numbers) < int(word) < max(numbers)
    return None if in_a_gap else int(word) - 1


def check_outputs(outputs: Iterable[Path | None], inputs: list[str]) -> None:
    taken = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        check_writable(path)
        if os.path.realpath(path) in taken and not is_stream(path):
            raise InputError(f"{path}: cannot write: this command also uses that file for something else")
        taken.add(os.path.realpath(path))
