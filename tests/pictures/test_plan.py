"""The floor plan and the panels of ``--plot``, as matplotlib lays them out."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from support import ROOT, run

WORDS = ["Intensive care", "Outpatient", "Magnetic resonance", "Women's", "Central sterile", "Emergency"]
NAMES = [f"{word} {kind}" for word in WORDS for kind in ("unit", "imaging", "ward", "supply", "admissions")]


@pytest.fixture
def drawn(monkeypatch):
    """The figures that a command would have written."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    return figures


def write_hospital(floor):
    """Thirty departments. The rooms are scattered, and some are far too near for their names."""
    rng = np.random.default_rng(0)
    trips = [f"{NAMES[i]},{NAMES[(i + step) % 30]},{rng.integers(99)}" for i in range(30) for step in (1, 7)]
    Path("trips.csv").write_text("\n".join(["from,to,trips", *trips]))
    points = rng.integers(0, 100, (32, 2))
    points[:4] = [50, 50], [50, 51], [51, 50], [50, 50]
    rooms = [f"Room {k}" for k in range(32)]
    if floor == "coordinates":
        rows = [["room", "x", "y"], *([room, *point] for room, point in zip(rooms, points))]
    else:
        distances = np.abs(points[:, None] - points).sum(axis=2)
        rows = [["", *rooms], *([room, *row] for room, row in zip(rooms, distances))]
    Path("rooms.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    for name, places in ("today.csv", range(30)), ("new.csv", [*range(15), *range(31, 16, -1)]):
        Path(name).write_text("\n".join(f"{facility},{rooms[k]}" for facility, k in zip(NAMES, places)))


@pytest.mark.parametrize("floor, start", [("coordinates", ["--start", "today.csv"]), ("distances", [])])
def test_no_labels_overlap_in_a_plan_of_30_long_names(drawn, floor, start):
    write_hospital(floor)
    run("evaluate", "--flow", "trips.csv", "--distance", "rooms.csv", "new.csv", *start, "--plan", "plan.png")
    (figure,) = drawn
    assert len(figure.axes) == (2 if start else 1)
    for axes in figure.axes:
        assert all(name in " ".join(text.get_text() for text in axes.texts) for name in NAMES)
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for axes in figure.axes for text in (*axes.texts, axes.title)]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.get_points())


def test_a_plot_leaves_out_the_relaxed_matrix_of_seats(drawn):
    examples = ROOT / "examples"
    party = "--flow", examples / "guests.csv", "--distance", examples / "tables.csv"
    run("solve", *party, "--max-iter", 2, "--plot", "run.png")
    assert [axes.get_title() for axes in drawn[0].axes] == ["Bound and cost", "The floor plan"]
