"""Saving a run so that the same command can resume it. The format is in docs/formats.md."""

import json
import time
import zipfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from dnnqap.bounding.ascent import Ascent
from dnnqap.certificate.claim import Bound
from dnnqap.certificate.dual import Certificate
from dnnqap.conic.path import Reading
from dnnqap.conic.splitting import Splitting, Start
from dnnqap.cuts.pool import CutSet
from dnnqap.errors import InputError
from dnnqap.relaxation.dual_point import rescaled
from dnnqap.runs.run import Run
from dnnqap.search.incumbent import Solution
from dnnqap.system.files import cannot, check_writable, remove_leftovers, write_atomically
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import Node

FORMAT = "dnnqap-checkpoint"
VERSION = 2
LEAST_INTERVAL = 1.0
_CERTIFICATE_ARRAYS = ("F", "W", "regions", "cuts")


@dataclass(frozen=True)
class State:
    """Where the work stands: on the root's path, or in the tree."""

    start: Start | None = None
    cuts: CutSet | None = None
    frontier: Frontier | None = None


class Checkpoint:
    """Opening one brings the run up to date with its file. A run without a file saves nothing."""

    def __init__(self, run: Run) -> None:
        self._run, problem = run, run.problem
        self._identity = {
            "fingerprint": problem.given.fingerprint,
            "command": "prove" if run.settings.tree else "solve",
            "maximize": problem.maximize,
            "fixed": [list(pair) for pair in problem.fixed],
            "forbidden": [list(pair) for pair in problem.forbidden],
        }
        self.state = self._resume(path) if (path := run.settings.checkpoint) else State()
        self._next_save = time.monotonic() + LEAST_INTERVAL

    def observe(self, ascent: Ascent, reading: Reading | None) -> None:
        if isinstance(method := ascent.path.method, Splitting):
            cuts = ascent.relaxation.cuts
            self.state = State(method.state(), cuts if len(cuts.regions) else None)
        self.save_if_due()

    def save_if_due(self) -> None:
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        began, run, state = time.monotonic(), self._run, self.state
        if not (path := run.settings.checkpoint):
            return
        header: dict[str, Any] = {"format": FORMAT, "version": VERSION, **self._identity, "steps": run.steps}
        header["permutation"] = run.search.best.permutation.tolist()
        header["rounded_permutation"] = run.search.rounded.permutation.tolist()
        arrays: dict[str, Any] = {} if run.X is None else {"X": run.X}
        if proof := run.root_bound.certificate:
            header["certificate"] = {"power": proof.power, "facility_regions": proof.facility_regions}
            arrays |= {f"certificate_{name}": getattr(proof, name) for name in _CERTIFICATE_ARRAYS}
        if start := state.start:
            header["path"] = {"penalty": start.penalty, "barrier": start.barrier}
            arrays["T"] = start.T
        if cuts := state.cuts:
            header["cuts_on_facilities"] = cuts.on_facilities
            arrays |= {"regions": cuts.regions, "cuts": cuts.rows, "multipliers": cuts.multipliers}
        if tree := state.frontier:
            nodes = [{"fixed": node.fixed, "bound": str(node.bound)} for node in tree.open_nodes()]
            header["tree"] = {
                "floor": str(tree.floor),
                "done": tree.done,
                "cuts": tree.with_cuts,
                "open": nodes,
            }
        try:
            with write_atomically(path) as stream:
                np.savez(stream, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
        except InputError as error:  # a full disk must not cost the run as well
            if str(error) not in run.notes:
                run.notes.append(str(error))
                run.report(str(error))
        # Saving takes a fiftieth of the time at most.
        self._next_save = time.monotonic() + max(LEAST_INTERVAL, 50 * (time.monotonic() - began))

    def _resume(self, path: Path) -> State:
        check_writable(path)
        state = self._load(path) if path.exists() and path.stat().st_size else State()
        remove_leftovers(path)
        return state

    def _load(self, path: Path) -> State:
        try:
            with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                self._check_identity(path, header)
                state = self._restore(header, archive)
        except InputError:
            raise
        except PermissionError as error:
            raise cannot("read", path, error) from None
        except (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile):
            raise InputError(f"{path}: not a dnnqap checkpoint, or a damaged one; left as it is") from None
        self._run.report(f"resuming {path} from step {self._run.steps}")
        return state

    def _check_identity(self, path: Path, header: dict[str, Any]) -> None:
        if header["format"] != FORMAT:
            raise ValueError
        differences = {
            "version": f"checkpoint format {header['version']} needs a newer dnnqap",
            "fingerprint": "this checkpoint belongs to another instance",
            "command": f"this checkpoint belongs to dnnqap {header.get('command')}",
            "maximize": "this checkpoint optimises in the other direction",
            "fixed": "this checkpoint has other fixed assignments",
            "forbidden": "this checkpoint has other forbidden placements",
        }
        if header["version"] == 1:
            header = header | {"version": VERSION, "forbidden": []}
        for key, expected in {"version": VERSION, **self._identity}.items():
            if header[key] != expected:
                raise InputError(f"{path}: {differences[key]}; left as it is")

    def _restore(self, header: dict[str, Any], archive: Any) -> State:
        run, first = self._run, header["version"] == 1

        def exact(text: str) -> Fraction:
            return run.instance.round_up(run.problem.from_binary(Fraction(text)) if first else Fraction(text))

        run.steps, run.X = int(header["steps"]), archive.get("X")
        run.search.offer(Solution.checked(run.problem.root, header["permutation"]))
        run.search.offer_rounded(Solution.checked(run.problem.root, header["rounded_permutation"]))
        if "certificate" in header:  # evaluated afresh, so the bound does not rest on the file
            arrays = {name: archive[f"certificate_{name}"] for name in _CERTIFICATE_ARRAYS}
            certificate = Certificate(**header["certificate"], **arrays)
            if first and (factor := float(1 / abs(run.problem.unit))) != 1:
                certificate = rescaled(run.problem.root.rest, certificate, factor)
            run.offer_bound(Bound.proved(run.problem.root, certificate))
        if tree := header.get("tree"):
            nodes = [Node(tuple(map(tuple, node["fixed"])), exact(node["bound"])) for node in tree["open"]]
            return State(frontier=Frontier(exact(tree["floor"]), nodes, tree["cuts"], done=tree["done"]))
        start = cuts = None
        if "path" in header:
            start = Start(archive["T"], **header["path"], steps=run.steps)
            if start.T.shape != (run.problem.root.rest.n**2,) * 2:
                raise ValueError
        if "cuts_on_facilities" in header and run.settings.with_cuts:
            cuts = CutSet(
                archive["regions"], header["cuts_on_facilities"], archive["cuts"], archive["multipliers"]
            )
        return State(start, cuts)
