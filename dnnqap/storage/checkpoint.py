"""Writing a run's state, so that the same command can resume it. The format is in docs/formats.md.

Every key of the file is spelled out, here or in the stage that it belongs to, so that renaming a field of a
class cannot change the format.
"""

import json
import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dnnqap.certificate.file import certificate_fields
from dnnqap.certificate.normalisation_fields import normalisation_fields
from dnnqap.errors import InputError
from dnnqap.state.known import State
from dnnqap.state.settings import Settings
from dnnqap.storage.journal import Journal
from dnnqap.storage.saved import FORMAT, VERSION, identity
from dnnqap.storage.saved_tree import Fields, tree_fields
from dnnqap.system.files import write_atomically

LEAST_INTERVAL = 1.0
"""The fewest seconds between two saves."""
SAVING_SHARE = 0.02
"""The most of a run's time that goes to saving. With more, a crash loses less."""


class Checkpoint:
    """The file of ``--checkpoint``. A run without one saves nothing."""

    def __init__(self, settings: Settings, journal: Journal, warn: Callable[[str], None]) -> None:
        self._settings, self.journal, self._warn = settings, journal, warn
        self._next_save = time.monotonic() + LEAST_INTERVAL if settings.checkpoint else math.inf

    def is_due(self) -> bool:
        return time.monotonic() >= self._next_save

    def save(self, state: State) -> None:
        """The journal is secured first, so that the last state that can give a proof is never replaced."""
        path, began = self._settings.checkpoint, time.monotonic()
        if not path:
            return
        try:
            self._write(path, state, self.journal.secure())
        except InputError as error:  # A full disk must not cost the run as well.
            if not self.journal.failure:
                self._warn(str(error))
        except MemoryError:
            self._warn(f"{path}: cannot write: out of memory")
        self._next_save = time.monotonic() + max(LEAST_INTERVAL, (time.monotonic() - began) / SAVING_SHARE)

    def _write(self, path: Path, state: State, journal_length: int | None) -> None:
        header, arrays = _common_fields(state, self._settings)
        header["journal"] = journal_length
        if state.X is not None:
            arrays["X"] = state.X
        if state.stage:
            header["stage"] = {"name": state.stage.name, "numbers": state.stage.numbers}
            arrays |= {f"stage_{name}": array for name, array in state.stage.arrays.items()}
        if state.tree:
            header["tree"], parents = tree_fields(state.tree)
            arrays |= parents
        with write_atomically(path) as stream:
            np.savez(stream, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def _common_fields(state: State, settings: Settings) -> tuple[Fields, Fields]:
    """Return the header and the arrays that every checkpoint has."""
    problem = state.problem
    header: Fields = {
        "format": FORMAT,
        "version": VERSION,
        **identity(problem, settings),
        "steps": state.work.steps,
        "operations": state.work.operations,
        "exchanged": problem.exchanged,
        **normalisation_fields(problem.normalisation),
        "certificate": {},
        "permutation": problem.apply_exchange(state.best.permutation).tolist(),
        "rounded_permutation": problem.apply_exchange(state.rounded.permutation).tolist(),
    }
    arrays: Fields = {"twin": state.symmetry.twin, "generators": state.symmetry.generators}
    for name, value in certificate_fields(state.root_bound.certificate).items():
        if isinstance(value, np.ndarray):
            arrays[f"certificate_{name}"] = value
        else:
            header["certificate"][name] = value
    return header, arrays
