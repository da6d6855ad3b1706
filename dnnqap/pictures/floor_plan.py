"""The floor plan: a box of names for each location, and a line for each of the heavier flows.

It is laid out in inches from the measured size of each name, and the figure is made as large as it needs.
"""

import textwrap
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.textpath import text_to_path

from dnnqap.arrays import Array
from dnnqap.errors import counted
from dnnqap.pictures import plan_geometry
from dnnqap.pictures.figure import new_picture
from dnnqap.pictures.paper import BLUE, GREY
from dnnqap.preparation.request import Request
from dnnqap.preparation.today import Comparison
from dnnqap.wording import numbers
from dnnqap.wording.labels import shown_labels, titled

RED, MOVED, FIXED, HEADING = "#c0392b", "#ffd9a8", "#37474f", "#eceff1"
NAME_POINTS, LOCATION_POINTS = 9, 7
"""These are the font sizes of a facility's name and of a location's."""
LINE_SPACING, PADDING, MARGIN = 1.45, 0.07, 0.3
"""A line is this many font sizes high. A box has this many inches beside its text, and a plan around it."""
TITLE_HEIGHT, LEGEND_HEIGHT, LEAST_WIDTH = 0.45, 0.45, 7.5
"""These inches are kept above a plan and below it. The legend needs the width."""
LETTERS_ALONE, LETTERS_AT_A_TABLE, MOST_LINES = 15, 26, 4
"""A name wraps after so many letters where it has a box to itself, and where it shares one."""
WIDEST_LINE, WIDE_LINES = 8, 12
"""The heaviest flow is this many points wide. All get thinner if they add up to over WIDE_LINES such."""
FLOWS_PER_LOCATION = 3
"""Only the heaviest flows are drawn, this many for each location. More would hide them."""


@dataclass(frozen=True, kw_only=True)
class Row:
    """One line of text in a box."""

    text: str
    points: float
    ink: str = "black"
    paper: str = "white"

    @property
    def height(self) -> float:
        return self.points * LINE_SPACING / 72

    @property
    def width(self) -> float:
        return _text_inches(self.text, self.points) + 2 * PADDING


@cache
def _text_inches(text: str, points: float) -> float:
    width, _, _ = text_to_path.get_text_width_height_descent(text, FontProperties(size=points), ismath=False)
    return 1.06 * width / 72  # Letters that are fitted to pixels come out a little wider.


class FloorPlan:
    """One geometry for the new layout and for today's, so that a location is at the same spot in both."""

    def __init__(self, request: Request, permutation: Array) -> None:
        instance = request.instance
        self._request, self.places = request, permutation[: request.facility_count]
        self._facilities, self._location_names = shown_labels(request.instance)
        self._locations = np.arange(instance.n) if instance.sites is None else np.unique(instance.sites)
        self._fixed = {facility for facility, _ in request.fixed}
        self._today = request.today.places if request.today else self.places
        boxes = [self._boxes(places) for places in (self.places, self._today)]
        self._sizes = np.max([[_size(rows) for rows in layout] for layout in boxes], axis=0)
        points = plan_geometry.points_of(instance, self._locations, self._sizes)
        points = plan_geometry.on_paper(points, self._sizes)
        centres = plan_geometry.without_overlap(points, self._sizes)
        corner = (centres - self._sizes / 2).min(axis=0) - MARGIN
        self._points, self._centres = points - corner, centres - corner
        self.width, self.height = (self._centres + self._sizes / 2).max(axis=0) + MARGIN
        """The plan is this many inches wide and high."""
        self._heaviest = max(np.abs(self._flows(places)).max() for places in (self.places, self._today))

    def _boxes(self, places: Array) -> list[list[Row]]:
        """Return the rows of each location's box: its own name, and then those of its facilities."""
        letters = LETTERS_ALONE if self._request.instance.sites is None else LETTERS_AT_A_TABLE
        boxes = []
        for location in self._locations:
            heading = _wrapped(self._location_names[location], LETTERS_AT_A_TABLE)
            rows = [Row(text=line, points=LOCATION_POINTS, ink=GREY, paper=HEADING) for line in heading]
            occupants = np.flatnonzero(places == location).tolist()
            for facility in occupants:
                ink, paper = self._colours(facility)
                lines = _wrapped(self._facilities[facility], letters)
                rows += [Row(text=line, points=NAME_POINTS, ink=ink, paper=paper) for line in lines]
            if not occupants:
                rows.append(Row(text="empty", points=NAME_POINTS, ink="#aaaaaa"))
            boxes.append(rows)
        return boxes

    def _colours(self, facility: int) -> tuple[str, str]:
        """Return the colours of a name and of its background. A fixed facility may have to move too."""
        moves = self.places[facility] != self._today[facility]
        if facility in self._fixed:
            return (MOVED if moves else "white"), FIXED
        return "black", (MOVED if moves else "white")

    def _flows(self, places: Array) -> Array:
        """Return the flow between each two locations, both ways together, above the diagonal."""
        count = len(places)
        A = self._request.instance.A[:count, :count]
        is_at = (places[:, None] == self._locations).astype(float)
        return np.triu(is_at.T @ (A + A.T) @ is_at, 1)

    def draw(self, figure: Any, places: Array, left: float, bottom: float, title: str) -> None:
        """Draw a layout with its lower left corner at these inches of the figure."""
        width, height = figure.get_size_inches()
        axes = figure.add_axes((left / width, bottom / height, self.width / width, self.height / height))
        axes.set(xlim=(0, self.width), ylim=(0, self.height))
        axes.set_axis_off()
        axes.set_title(title, size=12)
        self._draw_flows(axes, places)
        self._draw_pointers(axes)
        self._draw_boxes(axes, places)

    def _draw_flows(self, axes: Any, places: Array) -> None:
        flows = self._flows(places)
        pairs = np.argwhere(flows)
        lightest_first = np.argsort(np.abs(flows[flows != 0]), kind="stable")
        pairs = pairs[lightest_first[-FLOWS_PER_LOCATION * len(flows) :]]
        if not len(pairs):
            return
        shares = flows[pairs[:, 0], pairs[:, 1]] / self._heaviest
        weights = np.abs(shares)
        widest = WIDEST_LINE * min(1, np.sqrt(WIDE_LINES / weights.sum()))
        lines = LineCollection(
            list(_arcs(self._centres[pairs])),
            linewidths=0.4 + widest * weights,
            colors=[BLUE if share > 0 else RED for share in shares],
            alpha=0.12 + 0.75 * weights,
            zorder=1,
        )
        axes.add_collection(lines)

    def _draw_pointers(self, axes: Any) -> None:
        """Join each box that was pushed aside to the true point of its location, if it has one."""
        if self._request.instance.coordinates is None:
            return
        is_aside = (np.abs(self._centres - self._points) > self._sizes / 2).any(axis=1)
        for centre, point in zip(self._centres[is_aside], self._points[is_aside]):
            axes.plot(*zip(point, centre), ":o", color=GREY, linewidth=0.8, markersize=3, zorder=2)

    def _draw_boxes(self, axes: Any, places: Array) -> None:
        strips, frames = [], []
        for rows, (x, y) in zip(self._boxes(places), self._centres):
            width, height = _size(rows)
            left, top = x - width / 2, y + height / 2
            frames.append(Rectangle((left, top - height), width, height))
            for row in rows:
                strips.append(Rectangle((left, top - row.height), width, row.height, color=row.paper, lw=0.3))
                middle = top - row.height / 2
                axes.text(
                    x, middle, row.text, size=row.points, color=row.ink, ha="center", va="center", zorder=5
                )
                top -= row.height
        axes.add_collection(PatchCollection(strips, match_original=True, zorder=3))
        axes.add_collection(PatchCollection(frames, facecolor="none", edgecolor=GREY, lw=0.8, zorder=4))

    def draw_legend(self, figure: Any) -> None:
        entries: list[Any] = [Line2D([], [], color=BLUE, linewidth=4, label="flow: wider is heavier")]
        if any((self._flows(places) < 0).any() for places in (self.places, self._today)):
            entries.append(Line2D([], [], color=RED, linewidth=4, label="negative flow"))
        if (self.places != self._today).any():
            entries.append(Patch(facecolor=MOVED, edgecolor=GREY, label="moves"))
        if self._fixed:
            entries.append(Patch(facecolor=FIXED, edgecolor=GREY, label="fixed"))
        if self._request.instance.coordinates is None:
            entries.append(Patch(visible=False, label="sketched from the distances"))
        if plan_geometry.has_storeys(self._request.instance):
            entries.append(Patch(visible=False, label="the lowest storey is at the bottom"))
        figure.legend(handles=entries, loc="lower center", ncols=len(entries), frameon=False, fontsize=8)


def _wrapped(name: str, letters: int) -> list[str]:
    return textwrap.wrap(name, letters, max_lines=MOST_LINES, placeholder="…") or [name]


def _size(rows: list[Row]) -> tuple[float, float]:
    return max(row.width for row in rows), sum(row.height for row in rows)


def _arcs(ends: Array) -> Array:
    """Bend each line a little, so that a long one does not hide behind the short ones along it."""
    along = np.linspace(0, 1, 17)[:, None]
    start, step = ends[:, :1], ends[:, 1:] - ends[:, :1]
    sideways = step[..., ::-1] * [-1, 1]
    # The bulge, a quarter of this factor times the length, must stay within the margin of the plan.
    bend = np.minimum(0.3, 6 * MARGIN / np.linalg.norm(step, axis=2, keepdims=True))
    return start + along * step + bend * along * (1 - along) * sideways


def draw_plan(request: Request, permutation: Array, cost: float, comparison: Comparison | None) -> Figure:
    """Draw the floor plan of a layout, and beside it today's if there is a start."""
    noun = "value" if request.maximize else "cost"
    with new_picture() as figure:
        plan = FloorPlan(request, permutation)
        panels = [(plan.places, titled(request.instance, f"{noun} {numbers.number(cost)}"))]
        if request.today and comparison:
            moves = counted(len(comparison.moved), "move")
            new_title = f"New: {noun} {numbers.number(comparison.flow_cost)}, after {moves}"
            if comparison.moving_cost:
                new_title += f" that cost {numbers.number(comparison.moving_cost)}"
            today_title = f"Today: {noun} {numbers.number(comparison.start_cost)}"
            panels = [(request.today.places, today_title), (plan.places, new_title)]
        _draw_panels(figure, plan, panels)
    return figure


def _draw_panels(figure: Any, plan: FloorPlan, panels: list[tuple[Array, str]]) -> None:
    """Put the layouts side by side, or one above the other if the plan is much wider than it is high."""
    is_stacked = plan.width > 2 * plan.height and plan.width > LEAST_WIDTH
    rows, columns = (len(panels), 1) if is_stacked else (1, len(panels))
    cell_width, cell_height = max(plan.width + MARGIN, LEAST_WIDTH / columns), plan.height + TITLE_HEIGHT
    figure.set_size_inches(columns * cell_width, rows * cell_height + LEGEND_HEIGHT)
    for position, (places, title) in enumerate(panels):
        row, column = divmod(position, columns)
        left = column * cell_width + (cell_width - plan.width) / 2
        plan.draw(figure, places, left, LEGEND_HEIGHT + (rows - 1 - row) * cell_height, title)
    plan.draw_legend(figure)
