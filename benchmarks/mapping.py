"""Costs and bounds after 10 s on renumbered graphs, beside square tiles, Scotch and SciPy."""

import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

import dnnqap
from benchmarks import graphs, harness
from benchmarks.rivals import restarted_scipy
from dnnqap.arrays import Array

SECONDS = 10
STENCILS = [
    ((16, 16), (16, 4, 4), (4, 4), (8, 8)),
    ((16, 32), (16, 4, 8), (4, 4), (8, 8)),
    ((32, 32), (16, 4, 16), (4, 4), (8, 8)),
    ((8, 8, 4), (8, 8, 4), (2, 2, 2), (4, 4, 4)),
    ((8, 8, 8), (8, 8, 8), (2, 2, 2), (4, 4, 4)),
    ((16, 8, 8), (8, 8, 16), (2, 2, 2), (4, 4, 4)),
]
"""Its sides, the machine, and the tiles of a socket and of a node."""
OTHERS = [
    ("stencil", (16, 16), "grid", (16, 16)),
    ("stencil", (8, 8, 8), "grid", (16, 32)),
    ("stencil", (16, 16), "cube", (8,)),
    ("periodic_stencil", (8, 8, 8), "torus", (8, 8, 8)),
    ("triangulation", (256,), "hierarchy", (16, 4, 4)),
    ("triangulation", (1024,), "hierarchy", (16, 4, 16)),
    ("triangulation", (256,), "grid", (16, 16)),
    ("geometric", (512,), "hierarchy", (16, 4, 8)),
    ("geometric", (1024,), "grid", (32, 32)),
    ("scale_free", (256,), "hierarchy", (16, 4, 4)),
    ("scale_free", (256,), "grid", (16, 16)),
]
SCOTCH_TARGETS = {
    "grid": "mesh2D {1} {0}",
    "hierarchy": "tleaf 3 {2} 90 {1} 9 {0} 1",
    "cube": "hcub {0}",
    "torus": "torus3D {2} {1} {0}",
}
COLUMNS = "graph,machine,ours,bound,bound_with_cuts,seconds,tiles"
RIVAL_COLUMNS = "graph,machine,scotch,scotch_seconds,scipy"


def scotch(program: str, A: Array, B: Array, kind: str, shape: tuple[int, ...]) -> tuple[int, float]:
    """The better of its default and its quality strategy, both with strict balance."""
    target = SCOTCH_TARGETS[kind].format(*shape)
    lines = [f"0\n{len(A)} {np.count_nonzero(A)}\n0 010"]
    lines += [
        f"{np.count_nonzero(row)} " + " ".join(f"{row[j]} {j}" for j in np.flatnonzero(row)) for row in A
    ]
    costs, began = [], time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "graph").write_text("\n".join(lines) + "\n")
        Path(folder, "target").write_text(target + "\n")
        for strategy in "-cb", "-cbq":
            subprocess.run([program, "-b0", strategy, "graph", "target", "map"], cwd=folder, check=True)
            pairs = np.loadtxt(Path(folder, "map"), int, skiprows=1)
            costs.append(graphs.cost(A, B, one_each(pairs[pairs[:, 0].argsort(), 1], B)))
    return min(costs), time.perf_counter() - began


def one_each(places: Array, B: Array) -> Array:
    """Where it has put two on one core, the second takes the nearest free one."""
    free, seen = set(range(len(B))) - set(places.tolist()), set()
    for index, place in enumerate(places):
        if place in seen:
            free.remove(place := min(free, key=B[place].__getitem__))
        places[index] = place
        seen.add(place)
    return places


def by_names(table: str) -> dict[tuple[str, str], dict[str, str]]:
    return {(row["graph"], row["machine"]): row for row in harness.rows(table)}


def table() -> harness.Table:
    rivals = by_names("mapping_rivals")
    rows = [rivals[names] | row for names, row in by_names("mapping").items()]
    table = harness.Table(
        "graph", "machine", "bound", "with cuts", "dnnqap", "square tiles", "Scotch", "SciPy", "CPU"
    )
    columns = "machine", "bound", "bound_with_cuts", "ours", "tiles", "scotch", "scipy", "cpu"
    for row in rows:
        table.add(row["graph"].replace("_", " "), *(row[column] for column in columns))
    means = (
        statistics.geometric_mean(int(row["ours"]) / int(row[rival]) for row in rows if row[rival])
        for rival in ("tiles", "scotch", "scipy")
    )
    table.add("dnnqap's cost over it", "geometric mean", "", "", "", *(f"{mean:.2f}" for mean in means), "")
    return table


@click.command(help=__doc__)
@click.option("--gmap", default=shutil.which("scotch_gmap") or "gmap", help="Scotch's mapping program.")
def main(gmap: str) -> None:
    cases = [("stencil", sides, "hierarchy", machine, tile) for sides, machine, *tile in STENCILS]
    for graph, sides, kind, shape, tile in cases + [(*case, None) for case in OTHERS]:
        names = f"{graph} {'x'.join(map(str, sides))}", f"{kind} {':'.join(map(str, shape))}"
        plain, B = getattr(graphs, graph)(*sides), getattr(graphs, kind)(*shape)
        A, tiled = graphs.renumbered(plain), tile and graphs.cost(plain, B, graphs.tiles(sides, *tile))
        with threadpool_limits(1):
            if names not in by_names("mapping"):
                ours = dnnqap.solve(A, B, time_limit=SECONDS, threads=1)
                with_cuts = None
                if kind == "hierarchy":
                    with_cuts = dnnqap.solve(A, B, cuts=True, time_limit=SECONDS, threads=1).lower_bound
                cells = ours.cost, ours.lower_bound, with_cuts, f"{ours.seconds:.1f}", tiled
                harness.keep("mapping", COLUMNS, *names, *cells)
            if names not in by_names("mapping_rivals"):
                cost, seconds = scotch(gmap, A, B, kind, shape)
                cells = cost, f"{seconds:.2f}", restarted_scipy(A, B, SECONDS)
                harness.keep("mapping_rivals", RIVAL_COLUMNS, *names, *cells)
    print(table())


if __name__ == "__main__":
    main()
