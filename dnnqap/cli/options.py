"""The options that several commands share, each under the heading that ``--help`` gives it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from dnnqap.cli.command import Heading, option
from dnnqap.conic.settings import DEFAULT_TOLERANCE, METHODS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
OUTPUT = click.Path(path_type=Path, readable=False)
FORMATS = click.Choice(["text", "csv", "json"])
TEXT_OR_JSON = click.Choice(["text", "json"])
COUNT = click.IntRange(min=0)
POSITIVE_COUNT = click.IntRange(min=1)
AMOUNT = click.FloatRange(min=0)

common = option(Heading.COMMON)
problem = option(Heading.PROBLEM)
reading = option(Heading.READING)
rule = option(Heading.RULES)
output = option(Heading.OUTPUT)
stopping = option(Heading.STOPPING)
machine = option(Heading.MACHINE)
method = option(Heading.METHOD)


def together(*decorators: Decorator) -> Decorator:
    """Join options into one decorator, which lists them in this order."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def time_limit(default: float | None, help: str) -> Decorator:
    return common("--time-limit", type=AMOUNT, default=default, metavar="SECONDS", help=help)


tables = together(
    problem(
        "--flow",
        metavar="TABLE",
        help="Flows, in place of FILE: a chart, list or graph; also BOOK:SHEET!B2:H8, LIST:FROM,TO,VALUE.",
    ),
    problem("--routes", metavar="TABLE", help="Each product's volume and stops, in place of --flow."),
    problem("--distance", metavar="TABLE", help="Distances between locations, or their coordinates."),
    problem("--links", metavar="TABLE", help="from,to and a length; distances are the shortest paths."),
    problem("--grid", metavar="ROWSxCOLUMNS", help="Locations on a grid, in place of --distance."),
    problem(
        "--hierarchy", metavar="16:4:2", help="A machine, innermost level first, in place of --distance."
    ),
    problem("--level-costs", metavar="1:10:100", help="The distance across each level of --hierarchy."),
    problem("--seats", type=POSITIVE_COUNT, metavar="N", help="How many facilities each location holds."),
    problem("--linear", metavar="TABLE", help="The cost of each facility at each location; x forbids."),
    reading(
        "--metric",
        type=click.Choice(["manhattan", "euclidean"]),
        help="How coordinates and --grid give distances.  [default: manhattan]",
    ),
    reading(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark, where a file leaves it open.",
    ),
    reading(
        "--mirror",
        type=click.Choice(["distance", "flow", "both", "none"]),
        help="Which charts with one triangle are mirrored.  [default: distance; none in a .dat file]",
    ),
    reading(
        "--weights",
        metavar="A=4,E=3,...",
        help="The flows for a relationship chart's A, E, I, O, U, X.  [default: 4,3,2,1,0,-1]",
    ),
)
maximize = rule("--maximize", is_flag=True, help="Maximise. The bound is then an upper bound.")
placements = together(
    rule(
        "--fix",
        multiple=True,
        metavar="FACILITY:LOCATION",
        help="Require this placement, by labels or numbers from 1. Repeatable.",
    ),
    rule("--forbid", multiple=True, metavar="FACILITY:LOCATION", help="Rule this placement out. Repeatable."),
)
moves = together(
    rule(
        "--start",
        metavar="SOLUTION",
        help="Today's layout, from a .sln or --assignment file, to begin at and compare with.",
    ),
    rule(
        "--move-cost",
        type=AMOUNT,
        metavar="X",
        help="Add X for each facility that leaves its place in --start.",
    ),
)
plan = output(
    "--plan", type=OUTPUT, metavar="OUT", help="Draw the floor plan, beside today's: .png, .svg or .pdf."
)
quiet = common("-q", "--quiet", is_flag=True, help="Show no progress.")
cluster = machine("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler.")
every_run = together(
    maximize,
    stopping("--target", type=float, metavar="VALUE", help="Stop once the bound reaches this."),
    stopping(
        "--tol", type=float, default=DEFAULT_TOLERANCE, help="The relaxation's relative gap to stop at."
    ),
    stopping("--max-iter", type=COUNT, metavar="N", help="Stop after this many steps."),
    machine(
        "--threads",
        type=POSITIVE_COUNT,
        metavar="N",
        help="Cores to use.  [default: all, or $OMP_NUM_THREADS]",
    ),
    method("--seed", type=COUNT, default=0, metavar="N", help="The seed of the search."),
    output("--plot", type=OUTPUT, metavar="OUT", help="Draw the run: .png, .svg or .pdf."),
    quiet,
)
relaxation = together(
    common("--cuts", is_flag=True, help="Strengthen the bound with hypermetric inequalities."),
    method("--method", type=click.Choice(METHODS), default=METHODS[0], help="newton suits n up to 12."),
    stopping("--no-early-stop", is_flag=True, help="Go on to the tolerance after a proof."),
)
tree_limits = together(
    stopping("--node-limit", type=COUNT, metavar="N", help="Stop branching after this many nodes."),
    stopping(
        "--gap",
        type=AMOUNT,
        metavar="G",
        help="Stop branching at this relative gap. 0 also closes the last 1e-7 where floats leave ties.",
    ),
)
one_instance = together(
    click.argument("file", required=False),
    time_limit(None, "Stop after this long."),
    common("--format", type=FORMATS, default="text", help="The format of the result."),
    tables,
    placements,
    moves,
    output("--assignment", type=OUTPUT, metavar="OUT", help="Write each facility's location: .csv or .xlsx."),
    output("--sln", type=OUTPUT, metavar="OUT", help="Write the permutation as a QAPLIB solution."),
    plan,
    output("--history", type=OUTPUT, metavar="OUT.csv", help="Write the bound and cost over time."),
    output("--verbose", is_flag=True, help="Also say how the bound was reached."),
    output("--show-matrix", is_flag=True, help="Print the relaxed n × n matrix X*."),
    machine("--checkpoint", type=OUTPUT, metavar="PATH", help="Save here as it runs, and resume from here."),
)
