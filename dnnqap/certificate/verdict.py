"""What a file proves about the problem that a user asks about, and the words for it."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from dnnqap.certificate.claim import Claim, check_claim, problem_of
from dnnqap.certificate.file import read_claim
from dnnqap.certificate.proof import Spread, check_proof, checked_cost
from dnnqap.certificate.proof_file import is_proof, open_proof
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


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What a file has been shown to prove. Facilities and locations count from 0."""

    instance: str
    maximize: bool
    fixed: Pairs
    forbidden: Pairs
    """These four describe the problem that the file is about, with pairs of a facility and a location."""
    bound: float
    """No permutation of that problem is better than this."""
    cost: float | None = None
    permutation: tuple[int, ...] | None = None
    """A proof has these two, unless its permutation breaks a rule of the problem that was asked about."""
    shortfall: str
    """This says why the file does not prove the optimum of the problem asked about, or is empty."""
    lines: list[str] = field(repr=False)
    """These are the lines that ``dnnqap verify`` prints."""

    @property
    def optimal(self) -> bool:
        """This is true if the file proves the optimum of exactly the problem that was asked about."""
        return not self.shortfall


def verdict_on(question: Question, path: Path, spread: Spread) -> Verdict:
    """Check a file. Raise InvalidCertificate if its claim fails, and InputError if it is unreadable."""
    if is_proof(path):
        return _verdict_on_proof(question, path, spread)
    claim = read_claim(path, question.instance.n)
    problem = _problem(question, claim)
    check_claim(question.instance, claim)
    return _verdict_on_bound(question, problem, claim)


def _verdict_on_proof(question: Question, path: Path, spread: Spread) -> Verdict:
    with open_proof(path, question.instance.n) as (proof, archive):
        claim = proof.claim
        problem = _problem(question, claim)
        optimal = check_proof(problem, proof, archive, spread)
    verdict = _verdict_on_bound(question, problem, claim)
    locations = located(question.instance, np.array(proof.permutation))
    places = " ".join(str(location + 1) for location in locations)

    broken = _broken_rule(question, proof.permutation)
    if broken:
        layout_line = f"Not a layout of your problem: the permutation {places} breaks {broken}"
        return replace(
            verdict, lines=[*verdict.lines, layout_line], shortfall=f"its permutation breaks {broken}"
        )

    cost = problem.cost(checked_cost(problem, proof))
    scope = _scope(question.instance, claim)
    cost_line = f"Verified: {_cost_words(claim, cost, scope, optimal)} the permutation {places}"
    return replace(
        verdict,
        cost=cost,
        permutation=tuple(locations.tolist()),
        shortfall=_shortfall(question, claim, scope, optimal),
        lines=[*verdict.lines, cost_line],
    )


def _shortfall(question: Question, claim: Claim, scope: str, optimal: bool) -> str:
    if claim.maximize != question.maximize:
        return "it is about the maximum, and --maximize was not given"
    if _is_narrower(question, claim):
        return f"it is only about the permutations{scope}"
    if not optimal:
        return "its bound does not reach its cost"
    return ""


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


def _verdict_on_bound(question: Question, problem: Problem, claim: Claim) -> Verdict:
    """Return the verdict on a claim that has been checked, as if the file held no permutation."""
    shown, checked = claim.bound, problem.exact(claim.bound)
    if problem.from_user(Fraction(repr(shown))) > checked:  # a float's shortest decimal may lie beyond it
        shown = problem.unrounded_bound(checked)
    side, scope = "upper" if claim.maximize else "lower", _scope(question.instance, claim)
    return Verdict(
        instance=question.name,
        maximize=claim.maximize,
        fixed=tuple(sorted(_by_location(question.instance, claim.fixed))),
        forbidden=tuple(sorted(_by_location(question.instance, claim.forbidden))),
        bound=shown,
        shortfall="it holds a bound and no permutation",
        lines=[f"Verified: the {side} bound {shown} holds for every permutation of {question.name}{scope}"],
    )
