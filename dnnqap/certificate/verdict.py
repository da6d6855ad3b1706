"""What a file proves about the problem that a user asks about, and the words for it."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from dnnqap.certificate.claim import Claim, check_claim, problem_of
from dnnqap.certificate.file import read_claim, reading
from dnnqap.certificate.proof import Spread, check_proof, checked_cost
from dnnqap.certificate.proof_file import MAGIC, open_proof
from dnnqap.certificate.validity import require
from dnnqap.model.checks import labels_or_numbers, seat_labels
from dnnqap.model.instance import Instance, Pairs
from dnnqap.model.problem import Problem
from dnnqap.model.seats import located, location_of


@dataclass(frozen=True, eq=False)
class Question:
    """The problem on the command line."""

    instance: Instance
    name: str
    fixed: Pairs = ()
    forbidden: Pairs = ()
    maximize: bool = False


@dataclass(frozen=True)
class Verdict:
    lines: list[str]
    shortfall: str = ""
    """Why the file does not prove the optimum of exactly the problem asked about, if it does not."""


def verdict_on(question: Question, path: Path, spread: Spread) -> Verdict:
    """InvalidCertificate if the file's claim does not hold, and InputError if the file is unreadable."""
    if not _is_proof(path):
        claim = read_claim(path, question.instance.n)
        problem = _problem(question, claim)
        check_claim(question.instance, claim)
        return Verdict([_bound_line(question, problem, claim)], "it holds a bound and no permutation")
    with open_proof(path) as (proof, archive):
        claim, problem = proof.claim, _problem(question, proof.claim)
        optimal = check_proof(problem, proof, archive, spread)
    cost, scope = problem.cost(checked_cost(problem, proof)), _scope(question.instance, claim)
    places = " ".join(
        str(location + 1) for location in located(question.instance, np.array(proof.permutation))
    )
    if optimal:
        reached = (
            f"the {'maximum' if claim.maximize else 'minimum' if scope else 'optimum'}{scope} is {cost}, at"
        )
    else:
        reached = f"a {'value' if claim.maximize else 'cost'} of {cost}{scope} is reached by"
    lines = [_bound_line(question, problem, claim), f"Verified: {reached} the permutation {places}"]
    if broken := _broken_rule(question, proof.permutation):
        lines[1] = f"Not a layout of your problem: the permutation {places} breaks {broken}"
        return Verdict(lines, f"its permutation breaks {broken}")
    if claim.maximize != question.maximize:
        return Verdict(lines, "it is about the maximum, and --maximize was not given")
    if _is_narrower(question, claim):
        return Verdict(lines, f"it is only about the permutations{scope}")
    return Verdict(lines, "" if optimal else "its bound does not reach its cost")


def _is_proof(path: Path) -> bool:
    with reading(path):
        if not path.is_file():
            return False
        with open(path, "rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC


def _problem(question: Question, claim: Claim) -> Problem:
    problem = problem_of(question.instance, claim)
    has_rules = question.fixed or question.forbidden
    require(not (has_rules and _is_narrower(question, claim)), "it fixes or forbids other placements")
    require(claim.maximize or not question.maximize, "it is about the minimum")
    return problem


def _is_narrower(question: Question, claim: Claim) -> bool:
    asked, claimed = (_by_location(question.instance, pairs) for pairs in (question.fixed, claim.fixed))
    return not (claimed <= asked and set(claim.forbidden) <= set(question.forbidden))


def _by_location(instance: Instance, pairs: Pairs) -> set[tuple[int, int]]:
    return {(i, location_of(instance, a)) for i, a in pairs}


def _broken_rule(question: Question, permutation: list[int]) -> str:
    made = _by_location(question.instance, tuple(enumerate(permutation)))
    moved = [pair for pair in question.fixed if not _by_location(question.instance, (pair,)) <= made]
    barred = [(i, a) for i, a in question.forbidden if permutation[i] == a]
    rules = [("--fix", pair) for pair in moved] + [("--forbid", pair) for pair in barred]
    return f"{rules[0][0]} {_named(question.instance, (rules[0][1],))}" if rules else ""


def _named(instance: Instance, pairs: Pairs) -> str:
    facilities, locations = labels_or_numbers(instance.facilities, instance.n), seat_labels(instance)
    return " ".join(dict.fromkeys(f"{facilities[i]}:{locations[a]}" for i, a in pairs))


def _scope(instance: Instance, claim: Claim) -> str:
    kinds = ("fixed", claim.fixed), ("forbidden", claim.forbidden)
    rules = [f"{_named(instance, pairs)} {kind}" for kind, pairs in kinds if pairs]
    return f" with {' and '.join(rules)}" if rules else ""


def _bound_line(question: Question, problem: Problem, claim: Claim) -> str:
    shown, checked = claim.bound, problem.exact(claim.bound)
    if Fraction(repr(shown)) / problem.unit > checked:  # a float's shortest decimal may lie beyond it
        shown = problem.unrounded_bound(checked)
    side, scope = "upper" if claim.maximize else "lower", _scope(question.instance, claim)
    return f"Verified: the {side} bound {shown} holds for every permutation of {question.name}{scope}"
