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
    """The problem that the user asks about, which need not be the one that a file is about."""

    instance: Instance
    name: str
    fixed: Pairs = ()
    forbidden: Pairs = ()
    maximize: bool = False


@dataclass(frozen=True)
class Verdict:
    """The lines to print about a file whose claim holds."""

    lines: list[str]
    shortfall: str = ""
    """Why the file does not prove the optimum of exactly the problem asked about, if it does not."""


def verdict_on(question: Question, path: Path, spread: Spread) -> Verdict:
    """Check a file. Raise InvalidCertificate if its claim fails, and InputError if it is unreadable."""
    if _is_proof(path):
        return _verdict_on_proof(question, path, spread)
    claim = read_claim(path, question.instance.n)
    problem = _problem(question, claim)
    check_claim(question.instance, claim)
    return Verdict([_bound_line(question, problem, claim)], "it holds a bound and no permutation")


def _verdict_on_proof(question: Question, path: Path, spread: Spread) -> Verdict:
    with open_proof(path, question.instance.n) as (proof, archive):
        claim = proof.claim
        problem = _problem(question, claim)
        optimal = check_proof(problem, proof, archive, spread)
    bound_line = _bound_line(question, problem, claim)
    locations = located(question.instance, np.array(proof.permutation))
    places = " ".join(str(location + 1) for location in locations)

    broken = _broken_rule(question, proof.permutation)
    if broken:
        layout_line = f"Not a layout of your problem: the permutation {places} breaks {broken}"
        return Verdict([bound_line, layout_line], f"its permutation breaks {broken}")

    cost = problem.cost(checked_cost(problem, proof))
    scope = _scope(question.instance, claim)
    lines = [bound_line, f"Verified: {_cost_words(claim, cost, scope, optimal)} the permutation {places}"]
    if claim.maximize != question.maximize:
        return Verdict(lines, "it is about the maximum, and --maximize was not given")
    if _is_narrower(question, claim):
        return Verdict(lines, f"it is only about the permutations{scope}")
    if not optimal:
        return Verdict(lines, "its bound does not reach its cost")
    return Verdict(lines)


def _cost_words(claim: Claim, cost: float, scope: str, optimal: bool) -> str:
    """Say what the permutation reaches. Only the minimum of the whole instance is called the optimum."""
    if not optimal:
        noun = "value" if claim.maximize else "cost"
        return f"a {noun} of {cost}{scope} is reached by"
    if claim.maximize:
        return f"the maximum{scope} is {cost}, at"
    if scope:
        return f"the minimum{scope} is {cost}, at"
    return f"the optimum is {cost}, at"


def _is_proof(path: Path) -> bool:
    with reading(path):
        if not path.is_file():
            return False
        with open(path, "rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC


def _problem(question: Question, claim: Claim) -> Problem:
    """Return the problem of the claim, unless it contradicts what the user asked about."""
    problem = problem_of(question.instance, claim)
    if question.fixed or question.forbidden:
        require(not _is_narrower(question, claim), "it fixes or forbids other placements")
    if question.maximize:
        require(claim.maximize, "it is about the minimum")
    return problem


def _is_narrower(question: Question, claim: Claim) -> bool:
    """Say whether the claim fixes or forbids something that the question does not."""
    asked = _by_location(question.instance, question.fixed)
    claimed = _by_location(question.instance, claim.fixed)
    return not (claimed <= asked and set(claim.forbidden) <= set(question.forbidden))


def _by_location(instance: Instance, pairs: Pairs) -> set[tuple[int, int]]:
    """Replace each seat by its location, since the seats of one location are all alike."""
    return {(i, location_of(instance, a)) for i, a in pairs}


def _broken_rule(question: Question, permutation: list[int]) -> str:
    """Name the first of the user's rules that the permutation breaks, or return the empty string."""
    instance = question.instance
    made = _by_location(instance, tuple(enumerate(permutation)))
    for i, a in question.fixed:
        if (i, location_of(instance, a)) not in made:
            return f"--fix {_named(instance, ((i, a),))}"
    for i, a in question.forbidden:
        if permutation[i] == a:
            return f"--forbid {_named(instance, ((i, a),))}"
    return ""


def _named(instance: Instance, pairs: Pairs) -> str:
    """Write the pairs as the user would type them, and each only once."""
    facilities, locations = labels_or_numbers(instance.facilities, instance.n), seat_labels(instance)
    return " ".join(dict.fromkeys(f"{facilities[i]}:{locations[a]}" for i, a in pairs))


def _scope(instance: Instance, claim: Claim) -> str:
    """Return words such as " with 2:5 fixed", or none if the claim is about every permutation."""
    rules = []
    if claim.fixed:
        rules.append(f"{_named(instance, claim.fixed)} fixed")
    if claim.forbidden:
        rules.append(f"{_named(instance, claim.forbidden)} forbidden")
    return f" with {' and '.join(rules)}" if rules else ""


def _bound_line(question: Question, problem: Problem, claim: Claim) -> str:
    shown, checked = claim.bound, problem.exact(claim.bound)
    if problem.from_user(Fraction(repr(shown))) > checked:  # a float's shortest decimal may lie beyond it
        shown = problem.unrounded_bound(checked)
    side, scope = "upper" if claim.maximize else "lower", _scope(question.instance, claim)
    return f"Verified: the {side} bound {shown} holds for every permutation of {question.name}{scope}"
