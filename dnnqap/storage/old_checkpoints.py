"""Rewriting the fields of a checkpoint that an earlier release wrote."""

from fractions import Fraction

import numpy as np

from dnnqap.certificate import first_version
from dnnqap.certificate.evidence import Certificate
from dnnqap.model.problem import Problem
from dnnqap.model.symmetry import Symmetry
from dnnqap.relaxation.dual_point import rescaled
from dnnqap.state.known import StageState
from dnnqap.storage.saved_tree import Fields
from dnnqap.symmetry.detection import choose_exchange
from dnnqap.symmetry.stacking import Stacking

PATH_ARRAYS = "T", "functions", "weights", "regions", "region", "signs", "multipliers", "triangles", "stars"


def stage_of_path(header: Fields, arrays: Fields, symmetry: Symmetry) -> StageState:
    """Before version 5 the root was a ``path`` in one of two relaxations, and its arrays had no prefix."""
    path, own = header["path"], {name: arrays[name] for name in PATH_ARRAYS if name in arrays}
    numbers = {"penalty": path["penalty"], "barrier": path["barrier"]}
    if path.get("hierarchy"):
        return StageState("hierarchy", numbers | {"sizes": path["hierarchy"]}, own)
    if header["version"] <= 2:  # Those versions hold whole matrices.
        own["T"] = Stacking(symmetry).of_matrices(own["T"])
    return StageState("general relaxation", numbers, own)


def from_first_version(
    problem: Problem, header: Fields, arrays: Fields
) -> tuple[Problem, Certificate | None]:
    """Rewrite the fields of version 1 in place. It has no symmetry, and its regions may hold facilities."""
    n, described = problem.root.rest.n, header.get("certificate", {})
    exchanged = header.get("cuts_on_facilities", described.get("facility_regions", False))
    if "tree" in header and not header["tree"]["cuts"] and not len(arrays.get("certificate_cuts", ())):
        exchanged = choose_exchange(problem)[0].exchanged
    problem, certificate = problem.with_exchange(exchanged), None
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
