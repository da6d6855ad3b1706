"""Reading a checkpoint, of any version. The format is in docs/formats.md."""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate.claim import Bound
from dnnqap.certificate.file import certificate_from
from dnnqap.certificate.normalisation_fields import normalisation_from
from dnnqap.errors import InputError
from dnnqap.model.normalisation import Normalisation
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import Symmetry
from dnnqap.search.incumbent import Solution
from dnnqap.state.known import StageState, TreeState
from dnnqap.state.settings import Settings
from dnnqap.storage.old_checkpoints import from_first_version, stage_of_path
from dnnqap.storage.saved_tree import Fields, tree_from
from dnnqap.system.files import cannot
from dnnqap.tree.task import Work

FORMAT = "dnnqap-checkpoint"
VERSION = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Saved:
    """What a checkpoint holds of a run's state."""

    problem: Problem
    symmetry: Symmetry
    work: Work
    best: Solution
    rounded: Solution
    bound: Bound
    stage: StageState | None
    tree: TreeState | None
    X: Array | None
    journal: int | None
    """How many bytes of the journal belong to this state, if one was kept."""


def identity(problem: Problem, settings: Settings) -> Fields:
    """Return the fields that must be equal for a run to resume from a checkpoint."""
    return {
        "fingerprint": problem.given.fingerprint,
        "command": "prove" if settings.tree else "solve",
        "maximize": problem.maximize,
        "fixed": [list(pair) for pair in problem.fixed],
        "forbidden": [list(pair) for pair in problem.forbidden],
    }


def read_checkpoint(problem: Problem, settings: Settings) -> Saved | None:
    """Return None if there is nothing to resume. A file that cannot be resumed is refused."""
    path = settings.checkpoint
    with damage_refused(path):
        if not (path and path.exists() and path.stat().st_size):
            return None
        with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as archive:
            header, arrays = json.loads(archive["header"].tobytes()), dict(archive)
        if difference := _difference({"forbidden": []} | header, identity(problem, settings)):
            raise InputError(f"{path}: {difference}; left as it is")
        return _saved(problem, header, arrays)


@contextmanager
def damage_refused(path: Path | None) -> Iterator[None]:
    """Turn whatever a damaged checkpoint raises within the block into one line that names the file."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise cannot("read", path, error) from None
    except (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile):
        raise InputError(f"{path}: not a dnnqap checkpoint, or a damaged one; left as it is") from None


def _difference(header: Fields, expected: Fields) -> str:
    """Return why this header belongs to another run, or an empty string."""
    if header["format"] != FORMAT:
        raise ValueError
    if header["version"] not in range(1, VERSION + 1):
        return f"checkpoint format {header['version']} needs a newer dnnqap"
    differences = {
        "fingerprint": "belongs to another instance",
        "command": f"belongs to dnnqap {header['command']}",
        "maximize": "optimises in the other direction",
        "fixed": "has other fixed assignments",
        "forbidden": "has other forbidden placements",
    }
    return next(
        (f"this checkpoint {differences[key]}" for key in expected if header[key] != expected[key]), ""
    )


def _saved(problem: Problem, header: Fields, arrays: Fields) -> Saved:
    problem = _as_it_was_normalised(problem, header)
    if header["version"] == 1:
        problem, certificate = from_first_version(problem, header, arrays)
    else:
        problem = problem.with_exchange(header["exchanged"])
        parts = _with_prefix("certificate_", arrays)
        certificate = certificate_from(header["certificate"] | parts, parts.__getitem__)
    symmetry = Symmetry(arrays["twin"], arrays["generators"])
    if not symmetry.holds_for(problem.root.rest):
        raise ValueError("the symmetry is false")
    tree = header.get("tree")
    return Saved(
        problem=problem,
        symmetry=symmetry,
        work=Work(int(header["steps"]), float(header.get("operations", 0))),
        best=Solution.checked(problem, header["permutation"]),
        rounded=Solution.checked(problem, header["rounded_permutation"]),
        bound=Bound.proved(problem.root, certificate),  # It is evaluated afresh, so as not to trust the file.
        stage=None if tree else _stage(header, arrays, symmetry),
        tree=tree_from(tree, arrays, problem.root.whole) if tree else None,
        X=arrays.get("X"),
        journal=header.get("journal"),
    )


def _as_it_was_normalised(problem: Problem, header: Fields) -> Problem:
    """Return the problem with the offsets and units that the saved numbers belong to."""
    try:
        return problem.normalised_by(
            normalisation_from(header) if header["version"] >= 4 else Normalisation()
        )
    except (InputError, OverflowError):
        raise ValueError("the offsets or units do not fit") from None


def _stage(header: Fields, arrays: Fields, symmetry: Symmetry) -> StageState | None:
    if "stage" in header:
        return StageState(header["stage"]["name"], header["stage"]["numbers"], _with_prefix("stage_", arrays))
    return stage_of_path(header, arrays, symmetry) if "path" in header else None


def _with_prefix(prefix: str, arrays: Fields) -> Fields:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
