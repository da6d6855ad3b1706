"""Other heuristics for the QAP, each restarted for a given time. The last start may run past it."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.optimize import quadratic_assignment

from benchmarks import graphs
from dnnqap.arrays import Array

R_SCRIPT = """
A <- as.matrix(read.table("A")); B <- as.matrix(read.table("B"))
set.seed(0); best <- NULL; end <- proc.time()[["elapsed"]] + {seconds}
while (proc.time()[["elapsed"]] < end) {{
    found <- qap::qap(A, B, rep = 5)
    if (is.null(best) || attr(found, "obj") < attr(best, "obj")) best <- found
}}
cat(best)
"""


def restarted_scipy(A: Array, B: Array, seconds: float) -> int:
    """Run SciPy's default method, FAQ, from the barycentre and then from random points."""
    end, rng, costs = time.perf_counter() + seconds, np.random.default_rng(0), []
    while not costs or time.perf_counter() < end:
        options = {"P0": "randomized" if costs else "barycenter", "rng": rng}
        costs.append(int(quadratic_assignment(A + 0.0, B + 0.0, options=options).fun))
    return min(costs)


def restarted_r(A: Array, B: Array, seconds: float) -> int | None:
    """Run the annealing of R's package qap. It takes only symmetric matrices, so at least one must be."""
    if (A != A.T).any() and (B != B.T).any():
        return None
    with tempfile.TemporaryDirectory() as folder:
        for name, matrix in ("A", A), ("B", B):
            np.savetxt(Path(folder, name), matrix if (matrix == matrix.T).all() else matrix + matrix.T, "%d")
        Path(folder, "script.R").write_text(R_SCRIPT.format(seconds=seconds))
        output = subprocess.check_output(["Rscript", "script.R"], cwd=folder, text=True)
    return graphs.cost(A, B, np.array(output.split(), int) - 1)
