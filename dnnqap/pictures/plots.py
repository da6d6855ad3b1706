"""The pictures of ``--plot``: the course of one run, and the gaps of a batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dnnqap.arrays import Array
from dnnqap.conic.status import Progress
from dnnqap.formats.plain_text import printable
from dnnqap.pictures.figure import new_picture
from dnnqap.pictures.floor_plan import LEGEND_HEIGHT, TITLE_HEIGHT, FloorPlan
from dnnqap.pictures.paper import BLUE, GREY, ORANGE
from dnnqap.preparation.request import Request
from dnnqap.wording import numbers
from dnnqap.wording.labels import titled

WIDTH, CHART_HEIGHT, MOST_PLAN_HEIGHT = 10, 4.2, 8
"""The picture of a run has these inches. A floor plan that needs more is left to ``--plan``."""
LARGEST_MATRIX, MOST_LABELS, LABEL_LETTERS = 64, 30, 20
"""X* is drawn up to this order, beyond which its cells are too small. Up to the second it has labels."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Course:
    """What a plot shows of a result."""

    summary: str
    history: Sequence[Progress]
    bound: float
    cost: float
    best_known: float | None
    permutation: Array
    X: Array | None


def draw_run(request: Request, course: Course) -> Figure:
    """Draw the bound and the cost over time, with X* and the floor plan wherever they can be read."""
    with new_picture() as figure:
        plan = _plan_that_fits(request, course)
        plan_height = plan.height + TITLE_HEIGHT + LEGEND_HEIGHT if plan else 0
        height = CHART_HEIGHT + plan_height
        figure.set_size_inches(WIDTH, height)
        figure.set_layout_engine("constrained", rect=(0, plan_height / height, 1, CHART_HEIGHT / height))
        figure.suptitle(titled(request.instance, course.summary))
        if _has_readable_matrix(course, request):
            series, matrix = figure.subplots(1, 2, width_ratios=[1.25, 1])
            _draw_matrix(matrix, course, request)
        else:
            series = figure.subplots()
        _draw_series(series, course, request.maximize)
        if plan:
            plan.draw(figure, plan.places, (WIDTH - plan.width) / 2, LEGEND_HEIGHT, "The floor plan")
            plan.draw_legend(figure)
    return figure


def _has_readable_matrix(course: Course, request: Request) -> bool:
    """With seats, or where the relaxation spreads all facilities evenly, X* shows nothing of the layout."""
    if course.X is None or request.instance.sites is not None or request.instance.n > LARGEST_MATRIX:
        return False
    return not np.allclose(course.X, 1 / request.instance.n)


def _plan_that_fits(request: Request, course: Course) -> FloorPlan | None:
    if request.instance.coordinates is None:
        return None
    plan = FloorPlan(request, course.permutation)
    return plan if plan.width <= WIDTH and plan.height <= MOST_PLAN_HEIGHT else None


def _draw_series(axes: Any, course: Course, maximize: bool) -> None:
    seconds = [point.seconds for point in course.history]
    costs = [float(point.cost or 0) for point in course.history]
    bounds = [float(point.bound or 0) for point in course.history]
    side = "upper" if maximize else "lower"
    bound_label = f"certified {side} bound: {numbers.bound(course.bound, maximize)}"
    axes.step(
        seconds, costs, where="post", color=ORANGE, label=f"best permutation: {numbers.number(course.cost)}"
    )
    axes.step(seconds, bounds, where="post", color=BLUE, label=bound_label)
    if course.best_known is not None:
        label = f"best known: {numbers.number(course.best_known)}"
        axes.axhline(course.best_known, color=GREY, linestyle=":", label=label)
    axes.set(xlabel="seconds", ylabel="cost", title="Bound and cost")
    axes.grid(alpha=0.25)
    axes.legend(loc="best")


def _draw_matrix(axes: Any, course: Course, request: Request) -> None:
    """Draw the rows of X* that belong to real facilities, and circle the permutation in them."""
    assert course.X is not None
    instance, count = request.instance, request.facility_count
    cells_from_one = (0.5, instance.n + 0.5, count + 0.5, 0.5)
    image = axes.imshow(course.X[:count], cmap="Blues", vmin=0, extent=cells_from_one)
    axes.figure.colorbar(image, ax=axes, shrink=0.85)
    diameter = 130 / max(instance.n, 8)
    places = course.permutation[:count] + 1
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


def draw_batch(records: list[dict[str, Any]]) -> Figure:
    """Draw a bar for the gap of each instance. A row that was read from CSV holds its numbers as text."""
    gaps = [float(record.get("gap") or 0) for record in records]
    statuses = [record["status"] for record in records]
    colours = [BLUE if status in ("optimal", "converged") else ORANGE for status in statuses]
    notes = [f"{numbers.percent(gap)} {status}" if gap else status for gap, status in zip(gaps, statuses)]
    with new_picture() as figure:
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
    return figure
