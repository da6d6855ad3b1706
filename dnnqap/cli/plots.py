"""The pictures of ``--plot``: the course of one run, and the gaps of a batch."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dnnqap.cli import figures
from dnnqap.cli.floor_plan import LEGEND_HEIGHT, TITLE_HEIGHT, FloorPlan
from dnnqap.cli.inputs import Source
from dnnqap.cli.pictures import BLUE, GREY, ORANGE, picture
from dnnqap.cli.report import short_gap
from dnnqap.conic.status import Progress
from dnnqap.formats.plain_text import printable

if TYPE_CHECKING:
    from dnnqap.runs.result import Result

WIDTH, CHART_HEIGHT, MOST_PLAN_HEIGHT = 10, 4.2, 8
"""The picture of a run has these inches. A floor plan that needs more is left to ``--plan``."""
LARGEST_MATRIX, MOST_LABELS, LABEL_LETTERS = 64, 30, 20
"""X* is drawn up to this order, beyond which its cells are too small. Up to the second it has labels."""


def draw_run(path: Path, result: "Result", points: list[Progress], source: Source) -> None:
    """Draw the bound and the cost over time, with X* and the floor plan wherever they can be read."""
    with picture(path) as figure:
        plan = _plan_that_fits(source, result)
        plan_height = plan.height + TITLE_HEIGHT + LEGEND_HEIGHT if plan else 0
        height = CHART_HEIGHT + plan_height
        figure.set_size_inches(WIDTH, height)
        figure.set_layout_engine("constrained", rect=(0, plan_height / height, 1, CHART_HEIGHT / height))
        figure.suptitle(f"{source.shown_name}: {result.status}, gap {short_gap(result, source)}")
        if _has_readable_matrix(result, source):
            series, matrix = figure.subplots(1, 2, width_ratios=[1.25, 1])
            _draw_matrix(matrix, result, source)
        else:
            series = figure.subplots()
        _draw_series(series, result, points)
        if plan:
            plan.draw(figure, plan.places, (WIDTH - plan.width) / 2, LEGEND_HEIGHT, "The floor plan")
            plan.draw_legend(figure)


def _has_readable_matrix(result: "Result", source: Source) -> bool:
    """With seats, or where the relaxation spreads all facilities evenly, X* shows nothing of the layout."""
    if result.X is None or source.instance.sites is not None or result.n > LARGEST_MATRIX:
        return False
    return not np.allclose(result.X, 1 / result.n)


def _plan_that_fits(source: Source, result: "Result") -> FloorPlan | None:
    if source.instance.coordinates is None:
        return None
    plan = FloorPlan(source, result.permutation)
    return plan if plan.width <= WIDTH and plan.height <= MOST_PLAN_HEIGHT else None


def _draw_series(axes: Any, result: "Result", points: list[Progress]) -> None:
    seconds = [point.seconds for point in points]
    costs, bounds = (
        [float(point.cost or 0) for point in points],
        [float(point.bound or 0) for point in points],
    )
    side = "upper" if result.maximize else "lower"
    bound_label = f"certified {side} bound: {figures.bound(result.bound, result.maximize, digits=8)}"
    axes.step(
        seconds, costs, where="post", color=ORANGE, label=f"best permutation: {figures.number(result.cost)}"
    )
    axes.step(seconds, bounds, where="post", color=BLUE, label=bound_label)
    if result.best_known is not None:
        label = f"best known: {figures.number(result.best_known)}"
        axes.axhline(result.best_known, color=GREY, linestyle=":", label=label)
    axes.set(xlabel="seconds", ylabel="cost", title="Bound and cost")
    axes.grid(alpha=0.25)
    axes.legend(loc="best")


def _draw_matrix(axes: Any, result: "Result", source: Source) -> None:
    """Draw the rows of X* that belong to real facilities, and circle the permutation in them."""
    assert result.X is not None
    instance, count = source.instance, source.facility_count
    cells_from_one = (0.5, instance.n + 0.5, count + 0.5, 0.5)
    image = axes.imshow(result.X[:count], cmap="Blues", vmin=0, extent=cells_from_one)
    axes.figure.colorbar(image, ax=axes, shrink=0.85)
    diameter = 130 / max(instance.n, 8)
    places = result.permutation[:count] + 1
    axes.scatter(
        places, range(1, count + 1), s=diameter**2, facecolor="none", edgecolor=ORANGE, linewidth=1.4
    )
    axes.set(xlabel="location", ylabel="facility", title="X*, with the permutation circled")
    _label(axes.xaxis, instance.locations, rotation=90)
    _label(axes.yaxis, instance.facilities[:count], rotation=0)


def _label(axis: Any, labels: tuple[str, ...], rotation: float) -> None:
    axis.get_major_locator().set_params(integer=True)
    if 0 < len(labels) <= MOST_LABELS:
        names = [printable(label)[:LABEL_LETTERS] for label in labels]
        axis.set_ticks(range(1, len(labels) + 1), names, rotation=rotation, size=8)


def draw_batch(path: Path, records: list[dict[str, Any]]) -> None:
    """Draw a bar for the gap of each instance. A row that was read from CSV holds its numbers as text."""
    gaps = [float(record.get("gap") or 0) for record in records]
    statuses = [record["status"] for record in records]
    colours = [BLUE if status in ("optimal", "converged") else ORANGE for status in statuses]
    notes = [f"{figures.percent(gap)} {status}" if gap else status for gap, status in zip(gaps, statuses)]
    with picture(path) as figure:
        rows_of_paper = min(max(len(records), 3), 1000)
        figure.set_size_inches(7, 1.3 + 0.22 * rows_of_paper)
        figure.set_layout_engine("constrained")
        axes = figure.subplots()
        bars = axes.barh(range(len(records)), [100 * gap for gap in gaps], color=colours)
        axes.bar_label(bars, notes, padding=3, size=8)
        axes.set_yticks(range(len(records)), [printable(record["instance"]) for record in records], size=8)
        widest = 100 * max(gaps, default=0)
        axes.set(xlim=(0, 1.35 * widest or 1), ylim=(len(records) - 0.4, -0.6), title="Gap by instance")
        axes.set_xlabel("gap between the certified bound and the best permutation (%)")
