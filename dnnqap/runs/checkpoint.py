"""Saving a run so that the same command can resume it. The format is in docs/formats.md."""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from dnnqap.bounding.ascent import Ascent
from dnnqap.certificate.file import certificate_fields
from dnnqap.conic.path import Reading
from dnnqap.conic.splitting import Splitting
from dnnqap.errors import InputError
from dnnqap.runs.journal import Journal
from dnnqap.runs.run import Run
from dnnqap.runs.saved import FORMAT, VERSION, Saved, State, identity
from dnnqap.runs.saved_tree import tree_fields
from dnnqap.system.files import write_atomically

LEAST_INTERVAL = 1.0


class Checkpoint:
    """Opening one brings the run up to date with what was saved. A run without a file saves nothing."""

    def __init__(self, run: Run, saved: Saved | None) -> None:
        self._run, self.state = run, saved.state if saved else State()
        self.journal = Journal(run.settings, saved, run.warn)
        if saved:
            run.steps, run.X = saved.steps, saved.X
            run.search.offer(saved.best)
            run.search.offer_rounded(saved.rounded)
            run.offer_bound(saved.bound)
            run.report(f"resuming {run.settings.checkpoint} from step {run.steps}")
            if self.state.frontier and self.state.frontier.floor < run.cutoff():
                run.warn(f"{run.settings.checkpoint} lacks what its gap closed, so the tree starts anew")
                self.state = State()
        self._next_save = time.monotonic() + LEAST_INTERVAL

    def observe(self, ascent: Ascent, reading: Reading | None) -> None:
        if isinstance(method := ascent.path.method, Splitting):
            cuts, cone = ascent.relaxation.cuts, ascent.relaxation.cone
            self.state = State(
                method.state(),
                cuts if len(cuts.regions) else None,
                None if cone.is_widest else cone.functions,
            )
        self.save_if_due()

    def save_if_due(self) -> None:
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        """Never ahead of the journal, so the last state that can still give a proof is not replaced."""
        began = time.monotonic()
        if path := self._run.settings.checkpoint:
            try:
                self._write(path, self.journal.secure())
            except InputError as error:  # a full disk must not cost the run as well
                if not self.journal.failure:
                    self._run.warn(str(error))
        # Saving takes a fiftieth of the time at most.
        self._next_save = time.monotonic() + max(LEAST_INTERVAL, 50 * (time.monotonic() - began))

    def _write(self, path: Path, journal_length: int | None) -> None:
        run, state, problem, search = self._run, self.state, self._run.problem, self._run.search
        header: dict[str, Any] = {"format": FORMAT, "version": VERSION, **identity(problem, run.settings)}
        header |= {
            "steps": run.steps,
            "exchanged": problem.exchanged,
            "certificate": {},
            "journal": journal_length,
        }
        header["permutation"] = problem.turned(search.best.permutation).tolist()
        header["rounded_permutation"] = problem.turned(search.rounded.permutation).tolist()
        arrays: dict[str, Any] = {"twin": run.symmetry.twin, "generators": run.symmetry.generators}
        arrays |= {} if run.X is None else {"X": run.X}
        for name, value in certificate_fields(run.root_bound.certificate).items():
            if isinstance(value, np.ndarray):
                arrays[f"certificate_{name}"] = value
            else:
                header["certificate"][name] = value
        if start := state.start:
            header["path"] = {"penalty": start.penalty, "barrier": start.barrier}
            arrays |= {"T": start.T} | ({} if state.functions is None else {"functions": state.functions})
        if state.cuts is not None:
            arrays |= vars(state.cuts)
        if state.frontier:
            header["tree"], parents = tree_fields(state.frontier)
            arrays |= parents
        with write_atomically(path) as stream:
            np.savez(stream, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
