"""Random instances, independent truth, and ways to run the installed command."""

import csv
import io
import json
import subprocess
import sys
import time
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import permutations
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from dnnqap.cli.main import main
from dnnqap.conic import path as conic
from dnnqap.conic.memory import Memory
from dnnqap.conic.splitting import Splitting
from dnnqap.model.symmetry import Symmetry
from dnnqap.nodes.rules import NODE, PATIENT_NODE, TreeRules
from dnnqap.nodes.rules import ROOT as ROOT_RULES
from dnnqap.relaxation.problem import Relaxation
from dnnqap.state.settings import TreeSettings

ROOT = Path(__file__).parent.parent
DATA = ROOT / "qaplib_data"
STORED = ROOT / "tests" / "stored"
BIN = Path(sys.executable).parent
SHAPES = ((2, 3), (7,), (2, 2, 2), (2, 4))
KINDS = ("symmetric", "asymmetric", "negative", "float", "zero", "huge", "linear", "repetitive", "tiny")


def random_instance(kind, n, seed):
    rng = np.random.default_rng([seed, n, KINDS.index(kind)])
    A, B, C = rng.integers(0, 10, (3, n, n))
    if kind == "symmetric":
        return (A + A.T) * (1 - np.eye(n, dtype=int)), B + B.T, 0 * C
    if kind == "repetitive":
        points = np.array([(i % 2, i // 2 % 2, i // 4) for i in range(n)])
        twins = rng.integers(0, min(n, 4), n)
        return (A + A.T)[twins][:, twins] % 3, np.abs(points[:, None] - points).sum(axis=2), 0 * C
    return {
        "asymmetric": (A, B, 0 * C),
        "negative": (A - 5, B - 7, C - 4),
        "float": tuple(rng.normal(size=(3, n, n))),
        "zero": (0 * A, B, C * (seed % 2)),
        "huge": tuple(rng.integers(-(10**15), 10**15, (3, n, n))),
        "linear": (A, B + B.T, 20 * C),
        "tiny": (1e-150 * rng.random((n, n)), 1e-20 * rng.random((n, n)), 0.0 * C),
    }[kind]


def grid_instance(rows, columns, seed=5):
    """Sparse flows on a grid, where the relaxation is rarely tight and cuts help."""
    n = rows * columns
    flows = np.triu(np.random.default_rng(seed).choice([0, 0, 1, 2, 5, 10], (n, n)), 1)
    points = np.indices((rows, columns)).reshape(2, -1).T
    return flows + flows.T, np.abs(points[:, None] - points).sum(axis=2)


def exact_cost(A, B, C, p):
    n = len(A)
    A, B, C = (np.asarray(M).tolist() for M in (A, B, C))
    quadratic = sum(Fraction(A[i][j]) * Fraction(B[p[i]][p[j]]) for i in range(n) for j in range(n))
    return quadratic + sum(Fraction(C[i][p[i]]) for i in range(n))


def all_costs(A, B, C):
    n = len(A)
    every = np.array(list(permutations(range(n))))
    A, B, C = (np.asarray(M, dtype=float) for M in (A, B, C))
    return every, sum(B[every[:, i, None], every] @ A[i] + C[i, every[:, i]] for i in range(n))


def optimum(A, B, C=None, fixed=()):
    """By enumeration: floats shortlist, and fractions decide."""
    C = np.zeros_like(A) if C is None else C
    every, costs = all_costs(A, B, C)
    for facility, location in fixed:
        costs[every[:, facility] != location] = np.inf
    margin = 1e-10 * np.abs(costs[np.isfinite(costs)]).max()
    shortlist = every[np.argsort(costs)[: min(50, np.count_nonzero(costs <= costs.min() + margin))]]
    return min(exact_cost(A, B, C, p) for p in shortlist)


def dat_text(*matrices):
    blocks = ["\n".join(" ".join(map(str, row)) for row in np.asarray(M).tolist()) for M in matrices]
    return "\n\n".join([str(len(matrices[0])), *blocks]) + "\n"


def write_dat(path, *matrices):
    path.write_text(dat_text(*matrices))
    return path


def qaplib(name):
    if not (path := DATA / f"{name}.dat").exists():
        pytest.skip("QAPLIB is not installed: run `dnnqap fetch`")
    return path


def command(*arguments):
    return [str(BIN / "dnnqap"), *map(str, arguments)]


def in_this_process(words):
    """Saves loading SciPy again, which is most of a short command's time."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", words),
        redirect_stdout(out),
        redirect_stderr(err),
        warnings.catch_warnings(record=True) as warned,
        pytest.raises(SystemExit) as ended,
    ):
        main()
    errors = err.getvalue() + "".join(f"{warning.message}\n" for warning in warned)
    return subprocess.CompletedProcess(words, ended.value.code, out.getvalue(), errors)


def run(*arguments, code=0, **options):
    """With options of ``subprocess.run``, the command gets a process of its own."""
    if options:
        finished = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=200, **options)
    else:
        finished = in_this_process(command(*arguments))
    assert finished.returncode == code, finished.stderr + finished.stdout
    assert "Traceback" not in finished.stderr
    return finished


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--format", "json", **options).stdout)


def refusal(*arguments, **options):
    """The one line that a refused command prints."""
    finished = run(*arguments, code=2, **options)
    assert finished.stdout == "" and len(finished.stderr.splitlines()) == 1, finished.stderr
    return finished.stderr


def start(*arguments, **options):
    return subprocess.Popen(
        command(*arguments), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def csv_rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the awaited event did not happen"
        time.sleep(0.02)
    return value


def planted_instance(kind, seed):
    """Reflections of the locations and twins among the facilities, both kept by C, in a random numbering."""
    rng = np.random.default_rng([seed, SHAPES.index(kind)])
    points = np.indices(kind).reshape(len(kind), -1).T
    n, B = len(points), np.abs(points[:, None] - points).sum(axis=2)
    classes = np.minimum(np.arange(n), n - 1 - seed % 3) if seed % 4 else rng.integers(0, 4, n)
    A = rng.integers(0, 7, (n, n))[classes][:, classes]
    np.fill_diagonal(A, classes % 2)
    orbit = np.unique(np.minimum(points, np.array(kind) - 1 - points), axis=0, return_inverse=True)[1].ravel()
    C = (seed % 2) * rng.integers(0, 9, (n, n))[classes][:, orbit]
    first, second = rng.permutation(n), rng.permutation(n)
    return A[first][:, first], B[second][:, second], C[first][:, second]


def converged(instance, symmetry=None, tolerance=1e-7, functions=None):
    """The relaxation and its last reading, with nothing above the path involved."""
    relaxation = Relaxation(instance, symmetry or Symmetry.none(instance.n), functions)
    path = conic.Path(relaxation, Splitting(relaxation, relaxation.start(), Memory(), relaxation.schedule))
    while not (path.record and path.record.within(tolerance)):
        assert path.steps < 20_000
        path.step(conic.Limits())
    return relaxation, path.record


def with_rules(**changes):
    """A context in which ``dnnqap.prove`` follows other rules than the usual ones."""
    return mock.patch("dnnqap.api.TreeSettings", partial(TreeSettings, rules=TreeRules(**changes)))


def with_weak_root(node_steps=NODE.most_steps, tree_growth=ROOT_RULES.tree_growth):
    """The root adds cuts at once and stops after a few steps, so that a small instance has a tree."""
    root = replace(ROOT_RULES, tolerance=np.inf, steps_before_cuts=0, cut_window=1, least_cut_gain=np.inf)
    root = replace(root, may_widen=False, tree_growth=tree_growth)
    node, patient_node = (replace(rules, most_steps=node_steps) for rules in (NODE, PATIENT_NODE))
    return with_rules(root=root, node=node, patient_node=patient_node)


def symmetric(order, seed):
    M = np.random.default_rng(seed).normal(size=(order, order))
    return M + M.T


def lifted(p):
    y = np.eye(len(p))[list(p)].ravel()
    return np.outer(y, y)
