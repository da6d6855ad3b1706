"""Saving a run so that the same command can resume it. The format is in docs/formats.md.

Every key of the file is spelled out here, in ``saved.py`` and in ``saved_tree.py``, so that renaming a field
of a class cannot change the format.
"""

import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.file import certificate_fields
from dnnqap.certificate.normalisation_fields import normalisation_fields
from dnnqap.errors import InputError
from dnnqap.runs.journal import Journal
from dnnqap.runs.run import Run
from dnnqap.runs.saved import FORMAT, VERSION, HierarchyState, RootState, Saved, State, identity
from dnnqap.runs.saved_tree import Fields, cut_arrays, tree_fields
from dnnqap.system.files import write_atomically
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.task import Work

LEAST_INTERVAL = 1.0
"""The fewest seconds between two saves."""
SAVING_SHARE = 0.02
"""The most of a run's time that goes to saving. With more, a crash loses less."""


class Checkpoint:
    """Knows where the work stands, and saves that now and then. A run without a file saves nothing."""

    def __init__(self, run: Run, saved: Saved | None) -> None:
        """Bring the run up to date with what was saved."""
        self._run, self.state = run, saved.state if saved else State()
        self.journal = Journal(run.settings, saved, run.warn)
        if saved:
            run.add_work(Work(saved.steps))
            run.search.offer(saved.best)
            run.search.offer_rounded(saved.rounded)
            run.offer_bound(saved.bound)
            run.report(f"resuming {run.settings.checkpoint} from step {saved.steps}")
            if self.state.frontier and self.state.frontier.floor < run.cutoff():
                run.warn(f"{run.settings.checkpoint} lacks what its gap closed, so the tree starts anew")
                self.state = State(X=self.state.X)
        self._next_save = time.monotonic() + LEAST_INTERVAL

    def follow_root(self, root: RootState | None) -> None:
        self.state = replace(self.state, root=root)
        self.save_if_due()

    def keep_relaxed_assignment(self, X: Array) -> None:
        self.state = replace(self.state, X=X)

    def follow_tree(self, frontier: Frontier) -> None:
        self.state = replace(self.state, root=None, frontier=frontier)

    def reopen_tree(self) -> None:
        """Open the nodes that a gap has closed, as resuming with a smaller gap would."""
        if self.state.frontier:
            self.follow_tree(self.state.frontier.with_all_reopened())

    def save_if_due(self) -> None:
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        """The journal is secured first, so that the last state that can give a proof is never replaced."""
        began = time.monotonic()
        if path := self._run.settings.checkpoint:
            try:
                self._write(path, self.journal.secure())
            except InputError as error:  # A full disk must not cost the run as well.
                if not self.journal.failure:
                    self._run.warn(str(error))
            except MemoryError:
                self._run.warn(f"{path}: cannot write: out of memory")
        self._next_save = time.monotonic() + max(LEAST_INTERVAL, (time.monotonic() - began) / SAVING_SHARE)

    def _write(self, path: Path, journal_length: int | None) -> None:
        header, arrays = _run_fields(self._run)
        header["journal"] = journal_length
        if self.state.X is not None:
            arrays["X"] = self.state.X
        if self.state.root:
            header["path"], path_arrays = _path_fields(self.state.root)
            arrays |= path_arrays
        if self.state.frontier:
            header["tree"], parents = tree_fields(self.state.frontier)
            arrays |= parents
        with write_atomically(path) as stream:
            np.savez(stream, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def _path_fields(root: RootState) -> tuple[Fields, Fields]:
    """Return the header's key ``path``, and the arrays of a point on the root's path."""
    path: Fields = {"penalty": root.start.penalty, "barrier": root.start.barrier}
    arrays: Fields = {"T": root.start.T}
    if isinstance(root, HierarchyState):
        path["hierarchy"] = root.sizes
        if root.stars is not None:
            arrays["triangles"], arrays["stars"], arrays["multipliers"] = root.stars.by_kind()
    else:
        if root.functions is not None:
            arrays["functions"] = root.functions
        if root.weights is not None:
            arrays["weights"] = root.weights
        if root.cuts is not None:
            arrays |= cut_arrays(root.cuts)
    return path, arrays


def _run_fields(run: Run) -> tuple[Fields, Fields]:
    """Return the header and the arrays that every checkpoint has."""
    problem, search = run.problem, run.search
    header: Fields = {
        "format": FORMAT,
        "version": VERSION,
        **identity(problem, run.settings),
        "steps": run.work.steps,
        "exchanged": problem.exchanged,
        **normalisation_fields(problem.normalisation),
        "certificate": {},
        "permutation": problem.turned(search.best.permutation).tolist(),
        "rounded_permutation": problem.turned(search.rounded.permutation).tolist(),
    }
    arrays: Fields = {"twin": run.symmetry.twin, "generators": run.symmetry.generators}
    for name, value in certificate_fields(run.root_bound.certificate).items():
        if isinstance(value, np.ndarray):
            arrays[f"certificate_{name}"] = value
        else:
            header["certificate"][name] = value
    return header, arrays
