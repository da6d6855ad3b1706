"""Options that several commands share, and the typed records that they become."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from inspect import signature
from pathlib import Path
from typing import Any

import click

from dnnqap.conic.settings import DEFAULT_TOLERANCE, METHODS
from dnnqap.formats.hints import Hints

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
OUTPUT = click.Path(path_type=Path, readable=False)
FORMATS = click.Choice(["text", "csv", "json"])
TEXT_OR_JSON = click.Choice(["text", "json"])
COUNT = click.IntRange(min=0)
POSITIVE_COUNT = click.IntRange(min=1)


class Command(click.Command):
    """A command that refuses a second value for an option, where click would silently take the last."""

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        _, _, given = self.make_parser(context).parse_args(list(arguments))
        for option, count in Counter(given).items():
            takes_one_value = isinstance(option, click.Option) and not (option.is_flag or option.multiple)
            if takes_one_value and count > 1 and not context.resilient_parsing:
                raise click.UsageError(f"{option.opts[-1]} is given {count} times, but takes one value")
        return super().parse_args(context, arguments)


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Where the instance comes from, and what is asked of it in the user's own labels."""

    file: str | None = None
    flow: str | None = None
    distance: str | None = None
    linear: str | None = None
    routes: str | None = None
    links: str | None = None
    grid: str | None = None
    hierarchy: str | None = None
    level_costs: str | None = None
    fix: tuple[str, ...] = ()
    forbid: tuple[str, ...] = ()
    hints: Hints = Hints()
    start: str | None = None
    move_cost: float | None = None
    maximize: bool = False
    quiet: bool = False

    @property
    def files(self) -> list[str | None]:
        """These are the arguments that name a file to read."""
        return [self.file, self.flow, self.distance, self.linear, self.routes, self.links, self.start]


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """What a command prints, and the files that it writes."""

    format: str | None = None
    quiet: bool = False
    verbose: bool = False
    show_matrix: bool = False
    sln: Path | None = None
    assignment: Path | None = None
    certificate: Path | None = None
    history: Path | None = None
    plot: Path | None = None
    plan: Path | None = None
    output: Path | None = None
    resume: bool = False
    force: bool = False

    @property
    def paths(self) -> list[Path]:
        return [value for value in vars(self).values() if isinstance(value, Path)]


def together(*decorators: Decorator) -> Decorator:
    """Join options into one decorator, which lists them in this order."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def time_limit(default: float | None, help: str) -> Decorator:
    return click.option(
        "--time-limit", type=click.FloatRange(min=0), default=default, metavar="SECONDS", help=help
    )


def _negated(context: click.Context, option: click.Parameter, given: bool) -> bool:
    """Turn a flag into its opposite. ``flag_value=False`` would, but click 8.3.0 to 8.3.2 mishandle it."""
    return not given


sheets = together(
    click.option(
        "--flow",
        metavar="TABLE",
        help="Flows, in place of FILE: a chart, list or graph; also BOOK:SHEET!B2:H8, LIST:FROM,TO,VALUE.",
    ),
    click.option("--routes", metavar="TABLE", help="Each product's volume and stops, in place of --flow."),
    click.option("--distance", metavar="TABLE", help="Distances between locations, or their coordinates."),
    click.option("--links", metavar="TABLE", help="from,to and a length; distances are the shortest paths."),
    click.option("--grid", metavar="ROWSxCOLUMNS", help="Locations on a grid, in place of --distance."),
    click.option(
        "--hierarchy", metavar="16:4:2", help="A machine, innermost level first, in place of --distance."
    ),
    click.option("--level-costs", metavar="1:10:100", help="The distance across each level of --hierarchy."),
    click.option(
        "--seats", type=POSITIVE_COUNT, metavar="N", help="How many facilities each location holds."
    ),
    click.option("--linear", metavar="TABLE", help="The cost of each facility at each location; x forbids."),
    click.option(
        "--metric",
        type=click.Choice(["manhattan", "euclidean"]),
        help="How coordinates and --grid give distances.  [default: manhattan]",
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark, where a file leaves it open.",
    ),
    click.option(
        "--mirror",
        type=click.Choice(["distance", "flow", "both", "none"]),
        help="Which charts with one triangle are mirrored.  [default: distance; none in a .dat file]",
    ),
    click.option(
        "--weights",
        metavar="A=4,E=3,...",
        help="The flows for a relationship chart's A, E, I, O, U, X.  [default: 4,3,2,1,0,-1]",
    ),
)
maximize = click.option("--maximize", is_flag=True, help="Maximise. The bound is then an upper bound.")
placements = together(
    click.option(
        "--fix",
        multiple=True,
        metavar="FACILITY:LOCATION",
        help="Require this placement, by labels or numbers from 1. Repeatable.",
    ),
    click.option(
        "--forbid", multiple=True, metavar="FACILITY:LOCATION", help="Rule this placement out. Repeatable."
    ),
)
moves = together(
    click.option(
        "--start",
        metavar="SOLUTION",
        help="Today's layout, from a .sln or --assignment file, to begin at and compare with.",
    ),
    click.option(
        "--move-cost",
        type=click.FloatRange(min=0),
        metavar="X",
        help="Add X for each facility that leaves its place in --start.",
    ),
)
plan = click.option(
    "--plan", type=OUTPUT, metavar="OUT", help="Draw the floor plan, beside today's: .png, .svg or .pdf."
)
quiet = click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
cluster = click.option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler.")
every_run = together(
    maximize,
    click.option("--target", type=float, metavar="VALUE", help="Stop once the bound reaches this."),
    click.option(
        "--tol", type=float, default=DEFAULT_TOLERANCE, help="The relaxation's relative gap to stop at."
    ),
    click.option("--max-iter", type=COUNT, metavar="N", help="Stop after this many steps."),
    click.option(
        "--threads",
        type=POSITIVE_COUNT,
        metavar="N",
        help="Cores to use.  [default: all, or $OMP_NUM_THREADS]",
    ),
    click.option("--seed", type=COUNT, default=0, metavar="N", help="The seed of the search."),
    click.option("--plot", type=OUTPUT, metavar="OUT", help="Draw the run: .png, .svg or .pdf."),
    quiet,
)
relaxation = together(
    click.option("--cuts", is_flag=True, help="Strengthen the bound with hypermetric inequalities."),
    click.option("--method", type=click.Choice(METHODS), default=METHODS[0], help="newton suits n up to 12."),
    click.option(
        "--no-early-stop",
        "early_stop",
        is_flag=True,
        callback=_negated,
        help="Go on to the tolerance after a proof.",
    ),
)
tree_limits = together(
    click.option("--node-limit", type=COUNT, metavar="N", help="Stop branching after this many nodes."),
    click.option(
        "--gap",
        type=click.FloatRange(min=0),
        metavar="G",
        help="Stop branching at this relative gap. 0 insists on the last 1e-7 where floats leave ties.",
    ),
)
one_instance = together(
    click.argument("file", required=False),
    click.option("--format", type=FORMATS, default="text", help="The format of the result."),
    time_limit(None, "Stop after this long."),
    sheets,
    placements,
    moves,
    click.option("--sln", type=OUTPUT, metavar="OUT", help="Write the permutation as a QAPLIB solution."),
    click.option(
        "--assignment", type=OUTPUT, metavar="OUT", help="Write each facility's location: .csv or .xlsx."
    ),
    click.option(
        "--checkpoint", type=OUTPUT, metavar="PATH", help="Save here as it runs, and resume from here."
    ),
    click.option("--history", type=OUTPUT, metavar="OUT.csv", help="Write the bound and cost over time."),
    plan,
    click.option("--verbose", is_flag=True, help="Also say how the bound was reached."),
    click.option("--show-matrix", is_flag=True, help="Print the relaxed n × n matrix X*."),
)


def typed(command: Callable[..., Any]) -> Callable[..., Any]:
    """Let a command take records. A parameter that is a dataclass gets the options named like its fields."""
    kinds = {name: parameter.annotation for name, parameter in signature(command).parameters.items()}

    @wraps(command)
    def with_records(**given: object) -> Any:
        arguments = {}
        for name, kind in kinds.items():
            arguments[name] = _record(kind, given) if is_dataclass(kind) else given[name]
        return command(**arguments)

    return with_records


def _record(kind: Any, given: dict[str, object]) -> object:
    values = {field.name: given[field.name] for field in fields(kind) if field.name in given}
    if kind is Inputs:
        values["hints"] = _record(Hints, given)
    return kind(**values)
