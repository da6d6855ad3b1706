"""Pictures, with matplotlib, which is an extra."""

import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dnnqap.arrays import Array
from dnnqap.cli import figures
from dnnqap.cli.report import shown_labels
from dnnqap.conic.status import Progress
from dnnqap.errors import InputError
from dnnqap.formats.plain_text import printable
from dnnqap.model.instance import Instance
from dnnqap.model.seats import location_count
from dnnqap.system.files import write_atomically

if TYPE_CHECKING:
    from dnnqap.runs.result import Result

BLUE, ORANGE, GREY = "#1f6fb2", "#d95f02", "#666666"
MOST_FLOWS = 400


def check(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise InputError(f'{path}: pictures need matplotlib: run pip install ".[plot]" in the dnnqap folder')


def draw_run(path: Path, result: "Result", points: list[Progress], instance: Instance) -> None:
    mosaic = [["series", "matrix"]] + [["floor", "floor"]] * (instance.coordinates is not None)
    figure = _figure(10, 4.2 + 5.3 * (len(mosaic) - 1))
    panels = figure.subplot_mosaic(mosaic, width_ratios=[1.25, 1], height_ratios=[1, 1.4][: len(mosaic)])
    series, matrix = panels["series"], panels["matrix"]
    if "floor" in panels:
        _draw_floor(panels["floor"], instance, result.permutation.tolist())
    figure.suptitle(_plain(f"{result.instance}: {result.status}, gap {figures.percent(result.gap)}"))
    _draw_series(series, result, points)
    count, n = len(result.permutation), location_count(instance)
    if result.X is None:
        matrix.set(
            xlim=(0.5, n + 0.5), ylim=(count + 0.5, 0.5), aspect="equal", title="The permutation (no X*)"
        )
    else:
        image = matrix.imshow(result.X, cmap="Blues", vmin=0, extent=(0.5, n + 0.5, count + 0.5, 0.5))
        figure.colorbar(image, ax=matrix, shrink=0.85)
        matrix.set_title("X*, with the permutation circled")
    matrix.scatter(
        result.permutation + 1,
        range(1, count + 1),
        s=max(2, (130 / max(n, 8)) ** 2),
        fc="none",
        ec=ORANGE,
        lw=1.4,
    )
    matrix.set(xlabel="location", ylabel="facility")
    for axis, labels, angle in (
        (matrix.xaxis, instance.locations, 90),
        (matrix.yaxis, instance.facilities[:count], 0),
    ):
        axis.get_major_locator().set_params(integer=True)
        if 0 < len(labels) <= 30:
            axis.set_ticks(
                range(1, len(labels) + 1), [_plain(label)[:20] for label in labels], rotation=angle, size=8
            )
    _save(figure, path)


def _draw_floor(axes: Any, instance: Instance, places: list[int]) -> None:
    from matplotlib.collections import LineCollection

    points, count = np.asarray(instance.coordinates)[:, :2], instance.n - instance.spare
    at = np.eye(len(points))[places[:count]]
    flows = np.triu(at.T @ (instance.A + instance.A.T)[:count, :count] @ at, 1)
    pairs = np.argwhere(flows)
    pairs = pairs[np.argsort(np.abs(flows[flows != 0]), kind="stable")][-MOST_FLOWS:]
    weights = flows[tuple(pairs.T)] / (np.abs(flows).max() or 1)
    colours = [BLUE if weight > 0 else ORANGE for weight in weights]
    axes.add_collection(
        LineCollection(
            list(_arcs(points[pairs])),
            linewidths=0.4 + 7 * abs(weights),
            colors=colours,
            alpha=0.55,
            zorder=1,
        )
    )
    facilities, locations = shown_labels(instance)
    size = float(np.clip(50 / instance.n**0.5, 4, 10))
    for place, point in enumerate(points):
        names = [_plain(facilities[facility][:20]) for facility in np.flatnonzero(at[:, place])]
        empty, label = not names, "\n".join(names) or "empty"
        box = {"boxstyle": "round,pad=0.4", "fc": "white", "ec": GREY, "ls": ":" if empty else "-"}
        axes.text(
            *point, label, ha="center", va="center", size=size, color=GREY if empty else "black", bbox=box
        )
        axes.annotate(
            _plain(locations[place][:20]),
            point,
            (0, -(0.7 + 0.6 * max(1, len(names))) * size),
            textcoords="offset points",
            ha="center",
            va="top",
            size=0.8 * size,
            color=GREY,
        )
    rim = 0.08 * (np.ptp(points, axis=0).max() or 1)
    axes.update_datalim([points.min(axis=0) - rim, points.max(axis=0) + rim])
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    apart = "; orange ones are to be kept apart" * bool((weights < 0).any())
    axes.set(xticks=[], yticks=[], title=f"The floor plan: a wider line is a heavier flow{apart}")


def _arcs(ends: Array) -> Array:
    """Bent a little, so that a long line does not hide behind the short ones along it."""
    along = np.linspace(0, 1, 17)[:, None]
    start, step = ends[:, :1], ends[:, 1:] - ends[:, :1]
    return start + along * step + 0.3 * along * (1 - along) * step[..., ::-1] * [-1, 1]


def _draw_series(axes: Any, result: "Result", points: list[Progress]) -> None:
    seconds = [point.seconds for point in points]
    name = "upper" if result.maximize else "lower"
    bound = f"certified {name} bound: {figures.bound(result.bound, result.maximize, digits=8)}"
    cost = f"best permutation: {figures.number(result.cost)}"
    axes.step(seconds, [float(point.cost or 0) for point in points], where="post", color=ORANGE, label=cost)
    axes.step(seconds, [float(point.bound or 0) for point in points], where="post", color=BLUE, label=bound)
    if result.best_known is not None:
        axes.axhline(
            result.best_known, color=GREY, ls=":", label=f"best known: {figures.number(result.best_known)}"
        )
    axes.set(xlabel="seconds", ylabel="cost", title="Bound and cost")
    axes.grid(alpha=0.25)
    axes.legend(loc="best")


def draw_batch(path: Path, records: list[dict[str, Any]]) -> None:
    figure = _figure(7, 1.3 + 0.22 * min(max(len(records), 3), 1000))
    axes = figure.subplots()
    gaps = [None if record.get("gap") in (None, "") else float(record["gap"]) for record in records]
    colours = [BLUE if record["status"] in ("optimal", "converged") else ORANGE for record in records]
    bars = axes.barh(range(len(records)), [100 * (gap or 0) for gap in gaps], color=colours)
    notes = [
        f"{figures.percent(gap) if gap else ''} {record['status']}".strip()
        for gap, record in zip(gaps, records)
    ]
    axes.bar_label(bars, notes, padding=3, size=8)
    axes.set_yticks(range(len(records)), [_plain(record["instance"]) for record in records], size=8)
    widest = 100 * max((gap or 0 for gap in gaps), default=0)
    axes.set(xlim=(0, 1.35 * widest or 1), ylim=(len(records) - 0.4, -0.6), title="Gap by instance")
    axes.set_xlabel("gap between the certified bound and the best permutation (%)")
    _save(figure, path)


def _plain(text: str) -> str:
    return printable(text).replace("$", r"\$")  # or matplotlib reads it as a formula


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def _save(figure: Any, path: Path) -> None:
    from matplotlib import rc_context

    # A script that the font lacks is drawn as boxes in a PNG, and stays text in an SVG.
    with (
        write_atomically(path) as stream,
        warnings.catch_warnings(action="ignore"),
        rc_context({"svg.fonttype": "none"}),
    ):
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=110)
