"""From a command's arguments to an instance."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import click

from dnnqap.cli.given import Inputs
from dnnqap.cli.terminal import say
from dnnqap.errors import InputError, UnsuitableInstance
from dnnqap.formats.cells.text import display_name
from dnnqap.formats.reading import read_layout
from dnnqap.formats.results.solutions import read_solution
from dnnqap.formats.roles import Role
from dnnqap.formats.selection import split_path
from dnnqap.formats.tables.distances import floor_grid, hierarchy
from dnnqap.formats.tables.kinds import Form, Use
from dnnqap.formats.tables.labels import key
from dnnqap.formats.tables.table import Table
from dnnqap.model.checks import checked_pairs
from dnnqap.model.instance import Instance, Labels
from dnnqap.model.seats import every_seat, location_count, one_seat_each
from dnnqap.preparation.request import Request
from dnnqap.preparation.today import TodaysLayout
from dnnqap.qaplib.folder import locate

MOST_DIGITS = 8
"""A word with more digits than this is not taken for a position."""


@dataclass(frozen=True)
class Source:
    """The problem on a command line, and the files that it was read from."""

    request: Request
    paths: list[str]
    start_notes: tuple[str, ...] = ()
    """These say how the file of the start was read."""

    def __str__(self) -> str:
        return ", ".join(map(display_name, self.paths))

    def check_rules(self) -> None:
        """Refuse rules that leave no layout."""
        with self.named_in_errors():
            self.request.check_rules()

    def say_how_read(self) -> None:
        """Print the notes. Call this once nothing is left to refuse: a refusal is one line."""
        if self.request.instance.notes:
            say("; ".join(self.request.instance.notes))
        for note in self.start_notes:
            say(note)

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Put the names of the files before an error that is raised where they are not known."""
        try:
            yield
        except UnsuitableInstance as error:
            raise InputError(f"{self}: {error}") from None


def read_source(inputs: Inputs) -> Source:
    _check_usage(inputs)
    uses: list[Use] = [*Role, *Form]
    tables = {use: getattr(inputs, use) for use in uses if getattr(inputs, use)}
    file = _located_file(inputs)
    instance = read_layout(file, tables, _described_distances(inputs), inputs.hints)
    paths = [split_path(path)[0] for path in [file, *tables.values()] if path]
    source = _with_rules(Source(Request(instance, inputs.maximize), list(dict.fromkeys(paths))), inputs)
    return _with_start(source, inputs.start, inputs) if inputs.start else source


def read_source_before_last(files: tuple[str, ...], inputs: Inputs, last: str) -> Source:
    """Read the arguments ``FILE OTHER``, where --flow and --distance may stand in for FILE."""
    if len(files) == 2:
        return read_source(replace(inputs, file=files[0]))
    if len(files) == 1 and (inputs.flow or inputs.routes):
        return read_source(inputs)
    raise click.UsageError(f"give an instance FILE (or --flow and --distance), and then a {last}")


def _check_usage(inputs: Inputs) -> None:
    flows = [name for name in ("flow", "routes") if getattr(inputs, name)]
    distances = [name for name in ("distance", "links", "grid", "hierarchy") if getattr(inputs, name)]
    for given in flows, distances:
        if len(given) > 1:
            raise click.UsageError(f"give --{given[0]} or --{given[1]}, not both")
    if inputs.file is None and not (flows and distances):
        raise click.UsageError(
            "give either an instance FILE, or --flow with --distance or --grid (see --help for more ways)"
        )
    if inputs.move_cost is not None and not inputs.start:
        raise click.UsageError("--move-cost needs --start, the layout to move from")


def _located_file(inputs: Inputs) -> str | None:
    """Return the instance's file. A bare name is also looked up in the folders of QAPLIB."""
    if inputs.file is None:
        return None
    _, selection = split_path(inputs.file)
    file = inputs.file if selection else locate(inputs.file)
    if file != inputs.file and not inputs.quiet:
        say(f"reading {file}")
    return file


def _described_distances(inputs: Inputs) -> Table | None:
    """Return the distances that --hierarchy or --grid describes, if either is given."""
    if inputs.hierarchy and inputs.level_costs:
        return hierarchy(inputs.hierarchy, inputs.level_costs)
    if inputs.hierarchy or inputs.level_costs:
        raise click.UsageError("--hierarchy and --level-costs go together, as in 16:4:2 and 1:10:100")
    return floor_grid(inputs.grid, inputs.hints) if inputs.grid else None


def _with_rules(source: Source, inputs: Inputs) -> Source:
    instance = source.request.instance
    try:
        fixed = one_seat_each(instance, [_pair("--fix", text, instance) for text in inputs.fix])
        forbidden = every_seat(instance, [_pair("--forbid", text, instance) for text in inputs.forbid])
        fixed, forbidden = checked_pairs(fixed, instance.n), checked_pairs(forbidden, instance.n, "forbidden")
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return replace(source, request=replace(source.request, fixed=fixed, forbidden=forbidden))


def _with_start(source: Source, path: str, inputs: Inputs) -> Source:
    request = source.request
    solution = read_solution(path, request.instance, request.fixed)
    today = TodaysLayout(request.instance, solution.permutation, inputs.move_cost or 0, inputs.maximize)
    notes = tuple(f"{path}: {note}" for note in solution.notes)
    return replace(source, request=replace(request, today=today), start_notes=notes)


def _pair(option: str, text: str, instance: Instance) -> tuple[int, int]:
    """Read FACILITY:LOCATION. A label may hold a colon too, so each colon is tried in turn."""
    most = location_count(instance)
    colons = [position for position, character in enumerate(text) if character == ":"]
    for colon in colons:
        facility = _index(text[:colon], instance.facilities, instance.n)
        location = _index(text[colon + 1 :], instance.locations, most)
        if facility is not None and location is not None:
            return facility, location
    raise InputError(f"{option} {text} is not FACILITY:LOCATION, each a label or a number from 1 to {most}")


def _index(word: str, labels: Labels, count: int) -> int | None:
    """Find a word among the labels, exactly or else loosely. Failing that, read it as a position from 1."""
    if labels.count(word) == 1:
        return labels.index(word)
    keys = [key(label) for label in labels]
    if keys.count(key(word)) == 1:
        return keys.index(key(word))
    word = word.strip()
    if not (word.isdecimal() and len(word) <= MOST_DIGITS and 1 <= int(word) <= count):
        return None
    position = int(word) - 1
    # Among labels that are numbers, one that is missing must not pass for a position.
    if labels and labels[position].isdecimal():
        numbers = [float(label) for label in labels if label.isdecimal()]
        if min(numbers) < int(word) < max(numbers):
            return None
    return position
