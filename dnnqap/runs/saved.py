"""Reading a checkpoint, of any version. The format is in docs/formats.md."""

import json
import zipfile
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnnqap.arrays import Array
from dnnqap.certificate import first_version
from dnnqap.certificate.claim import Bound, Certificate
from dnnqap.certificate.file import certificate_from
from dnnqap.certificate.hierarchy import are_cuts
from dnnqap.certificate.normalisation_fields import normalisation_from
from dnnqap.conic.splitting import Start
from dnnqap.cuts.pool import CutSet
from dnnqap.errors import InputError
from dnnqap.hierarchy.detection import find_nesting
from dnnqap.hierarchy.stars import Stars
from dnnqap.model.detection import oriented
from dnnqap.model.normalisation import Normalisation
from dnnqap.model.problem import Problem
from dnnqap.model.stacking import Stacking
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.dual_point import rescaled
from dnnqap.relaxation.weights import Weights
from dnnqap.runs.saved_tree import Fields, cuts_from, tree_from
from dnnqap.runs.settings import Settings
from dnnqap.search.incumbent import Solution
from dnnqap.system.files import cannot
from dnnqap.tree.frontier import Frontier

FORMAT = "dnnqap-checkpoint"
VERSION = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneralState:
    """A point on the root's path in the general relaxation."""

    start: Start
    cuts: CutSet | None
    functions: Array | None
    """The functions of the root's cone, or None for the widest."""
    weights: Array | None
    """The weights of the placements that the state is written for, or None if they are all 1."""


@dataclass(frozen=True, eq=False, kw_only=True)
class HierarchyState:
    """A point on the root's path in the relaxation of a hierarchy."""

    start: Start
    sizes: tuple[int, ...]
    """The sizes of its groups."""
    stars: Stars | None


RootState = GeneralState | HierarchyState


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """Where the work stands: not yet begun, on the root's path, or in the tree."""

    root: RootState | None = None
    frontier: Frontier | None = None
    X: Array | None = None
    """The relaxed assignment, once the root has ended."""


@dataclass(frozen=True, eq=False)
class Saved:
    problem: Problem
    symmetry: Symmetry
    steps: int
    best: Solution
    rounded: Solution
    bound: Bound
    state: State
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
    if not (path := settings.checkpoint):
        return None
    saved = None
    try:
        if path.exists() and path.stat().st_size:
            with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as archive:
                header, arrays = json.loads(archive["header"].tobytes()), dict(archive)
            if difference := _difference({"forbidden": []} | header, identity(problem, settings)):
                raise InputError(f"{path}: {difference}; left as it is")
            saved = _saved(problem, settings, header, arrays)
    except InputError:
        raise
    except PermissionError as error:
        raise cannot("read", path, error) from None
    except (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile):
        raise InputError(f"{path}: not a dnnqap checkpoint, or a damaged one; left as it is") from None
    return saved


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


def _saved(problem: Problem, settings: Settings, header: Fields, arrays: Fields) -> Saved:
    problem = _as_it_was_normalised(problem, header)
    if header["version"] == 1:
        problem, certificate = _migrate(problem, header, arrays)
    else:
        problem = problem.oriented(header["exchanged"])
        parts = {name.removeprefix("certificate_"): x for name, x in arrays.items() if "certificate_" in name}
        certificate = certificate_from(header["certificate"] | parts, parts.__getitem__)
    symmetry = Symmetry(arrays["twin"], arrays["generators"])
    if not symmetry.holds_for(problem.root.rest):
        raise ValueError("the symmetry is false")
    tree = header.get("tree")
    root: RootState | None = None
    if "path" in header and not tree:
        if header["path"].get("hierarchy"):
            root = _hierarchy_state(problem, header, arrays)
        else:
            root = _general_state(settings, symmetry, header, arrays)
    state = State(
        root=root,
        frontier=tree_from(tree, arrays, problem.root.whole) if tree else None,
        X=arrays.get("X"),
    )
    return Saved(
        problem=problem,
        symmetry=symmetry,
        steps=int(header["steps"]),
        best=Solution.checked(problem, header["permutation"]),
        rounded=Solution.checked(problem, header["rounded_permutation"]),
        bound=Bound.proved(problem.root, certificate),  # It is evaluated afresh, so as not to trust the file.
        state=state,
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


def _general_state(settings: Settings, symmetry: Symmetry, header: Fields, arrays: Fields) -> GeneralState:
    T, stacking = arrays["T"], Stacking(symmetry)
    if header["version"] <= 2:  # Those versions hold whole matrices.
        T = stacking.of_matrices(T)
    if T.shape != stacking.shape:
        raise ValueError("the state has another shape")
    weights = arrays.get("weights")
    if weights is not None and not Weights(stacking, weights).are_valid():
        raise ValueError("the weights do not fit")
    return GeneralState(
        start=_start(T, header),
        cuts=cuts_from(arrays) if "signs" in arrays and settings.with_cuts else None,
        functions=arrays.get("functions"),
        weights=weights,
    )


def _hierarchy_state(problem: Problem, header: Fields, arrays: Fields) -> HierarchyState:
    nesting, T = find_nesting(problem.root.whole), arrays["T"]
    if not nesting or list(nesting.sizes) != header["path"]["hierarchy"]:
        raise ValueError("the instance has another hierarchy")
    stars = None
    if "triangles" in arrays:
        kinds = arrays["triangles"], arrays.get("stars", Stars.none().rows)
        if not all(are_cuts(rows, nesting.depth, nesting.order) for rows in kinds):
            raise ValueError("a cut does not fit the hierarchy")
        stars = Stars.joined(*kinds, arrays["multipliers"])
    if T.shape != (nesting.depth * nesting.order, nesting.order):
        raise ValueError("the state has another shape")
    return HierarchyState(start=_start(T, header), sizes=nesting.sizes, stars=stars)


def _start(T: Array, header: Fields) -> Start:
    path = header["path"]
    return Start(T, penalty=path["penalty"], barrier=path["barrier"], steps=header["steps"])


def _migrate(problem: Problem, header: Fields, arrays: Fields) -> tuple[Problem, Certificate | None]:
    """Rewrite the fields of version 1 in place. It has no symmetry, and its regions may hold facilities."""
    n, described = problem.root.rest.n, header.get("certificate", {})
    exchanged = header.get("cuts_on_facilities", described.get("facility_regions", False))
    if "tree" in header and not header["tree"]["cuts"] and not len(arrays.get("certificate_cuts", ())):
        exchanged = oriented(problem)[0].exchanged
    problem, certificate = problem.oriented(exchanged), None
    arrays["twin"], arrays["generators"] = Symmetry.none(n).twin, Symmetry.none(n).generators
    if described:
        F, W, regions, cuts = (arrays[f"certificate_{name}"] for name in ("F", "W", "regions", "cuts"))
        certificate = first_version.migrated(described["power"], F, W, regions, cuts, exchanged)
        if (factor := float(1 / abs(problem.unit))) != 1:
            certificate = rescaled(certificate, factor)
    if "T" in arrays and exchanged:
        arrays["T"] = arrays["T"][np.ix_(*[first_version.exchanged_order(n)] * 2)]
    if "cuts" in arrays:
        b = first_version.triangle_coefficients(arrays["cuts"], n)
        arrays["signs"] = np.column_stack([b, 0 * b[:, :1]]).astype(np.int8)
        arrays["region"], arrays["multipliers"] = arrays["cuts"][:, 0], arrays["multipliers"] / 8

    def exact(text: str) -> Fraction:
        return problem.root.whole.round_up(problem.from_binary(Fraction(text)))

    if tree := header.get("tree"):
        tree["floor"] = exact(tree["floor"])
        for node in tree["open"]:
            fixed = [pair[::-1] if exchanged else pair for pair in node["fixed"]]
            node |= {"fixed": fixed, "bound": exact(node["bound"]), "share": 1 / len(tree["open"])}
    return problem, certificate
