"""From the options that click has parsed to typed records. A command may lack some of the options."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dnnqap.conic.settings import METHODS
from dnnqap.formats.hints import Hints
from dnnqap.state.settings import Settings, TreeSettings

Given = dict[str, Any]
"""These are the values of a command's options, by click's names for them."""


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Where the instance comes from, and what is asked of it in the user's own labels."""

    file: str | None
    flow: str | None
    distance: str | None
    linear: str | None
    routes: str | None
    links: str | None
    grid: str | None
    hierarchy: str | None
    level_costs: str | None
    hints: Hints
    fix: tuple[str, ...]
    forbid: tuple[str, ...]
    start: str | None
    move_cost: float | None
    maximize: bool
    quiet: bool

    @property
    def files(self) -> list[str | None]:
        """These are the arguments that name a file to read."""
        return [self.file, self.flow, self.distance, self.linear, self.routes, self.links, self.start]


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """What ``solve`` and ``prove`` print, and the files that they write from a result."""

    format: str
    quiet: bool
    verbose: bool
    show_matrix: bool
    sln: Path | None
    assignment: Path | None
    history: Path | None
    plot: Path | None
    plan: Path | None


def inputs_of(given: Given) -> Inputs:
    hints = Hints(
        decimal=given["decimal"],
        metric=given["metric"],
        mirror=given["mirror"],
        weights=given["weights"],
        seats=given["seats"],
        maximize=given.get("maximize", False),
    )
    return Inputs(
        file=given.get("file"),
        flow=given["flow"],
        distance=given["distance"],
        linear=given["linear"],
        routes=given["routes"],
        links=given["links"],
        grid=given["grid"],
        hierarchy=given["hierarchy"],
        level_costs=given["level_costs"],
        hints=hints,
        fix=given.get("fix", ()),
        forbid=given.get("forbid", ()),
        start=given.get("start"),
        move_cost=given.get("move_cost"),
        maximize=given.get("maximize", False),
        quiet=given.get("quiet", False),
    )


def outputs_of(given: Given) -> Outputs:
    return Outputs(
        format=given["format"],
        quiet=given["quiet"],
        verbose=given["verbose"],
        show_matrix=given["show_matrix"],
        sln=given["sln"],
        assignment=given["assignment"],
        history=given["history"],
        plot=given["plot"],
        plan=given["plan"],
    )


def settings_of(given: Given, tree: TreeSettings | None) -> Settings:
    return Settings(
        time_limit=given["time_limit"],
        target=given["target"],
        tol=given["tol"],
        max_iter=given["max_iter"],
        threads=given["threads"],
        seed=given["seed"],
        method=given.get("method", METHODS[0]),
        cuts=given.get("cuts", False),
        early_stop=not given.get("no_early_stop"),
        search=not given.get("no_search"),
        checkpoint=given.get("checkpoint"),
        certificate=given.get("certificate"),
        tree=tree,
    )
