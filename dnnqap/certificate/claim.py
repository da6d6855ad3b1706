"""What is claimed of an instance, and the check that it holds."""

from dataclasses import dataclass
from fractions import Fraction

from dnnqap.certificate.dual import DualCertificate
from dnnqap.certificate.eigenvalues import EigenvalueCertificate
from dnnqap.certificate.gilmore_lawler import gilmore_lawler
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.errors import InputError
from dnnqap.model.instance import Instance, Pairs, Restriction
from dnnqap.model.problem import Problem

Certificate = DualCertificate | EigenvalueCertificate


@dataclass(frozen=True, eq=False)
class Bound:
    """No permutation that a restriction allows costs less than ``value``."""

    value: Fraction
    certificate: Certificate | None
    """None for the Gilmore-Lawler bound."""

    @staticmethod
    def proved(restriction: Restriction, certificate: Certificate | None) -> "Bound":
        rest = restriction.rest
        value = certificate.bound(rest) if certificate else gilmore_lawler(rest)[0]
        return Bound(value + restriction.constant, certificate)

    def or_better(self, other: "Bound") -> "Bound":
        return other if other.value > self.value else self


@dataclass(frozen=True, eq=False)
class Claim:
    fingerprint: str
    maximize: bool
    fixed: Pairs
    forbidden: Pairs
    bound: float
    """In the user's units: a lower bound, or an upper bound when maximising."""
    certificate: Certificate | None
    exchanged: bool
    """Whether the certificate has facilities and locations in each other's roles."""
    decimals: bool = True
    """False if the certificate is about the floats that are nearest to the instance's decimals."""

    @staticmethod
    def of(problem: Problem, bound: Bound) -> "Claim":
        shown = problem.bound(problem.root.whole.round_up(bound.value))
        return Claim(
            problem.given.fingerprint,
            problem.maximize,
            problem.fixed,
            problem.forbidden,
            shown,
            bound.certificate,
            problem.exchanged,
        )


def problem_of(instance: Instance, claim: Claim) -> Problem:
    if claim.fingerprint != instance.fingerprint:
        raise InvalidCertificate("it belongs to another instance")
    try:
        return Problem.of(instance, claim.maximize, claim.fixed, claim.forbidden).oriented(claim.exchanged)
    except InputError as error:
        raise InvalidCertificate(str(error)) from None


def check_claim(instance: Instance, claim: Claim) -> None:
    """Raise InvalidCertificate unless the claimed bound holds for this instance."""
    problem = problem_of(instance, claim)
    if claim.decimals:
        value = Bound.proved(problem.root, claim.certificate).value
    else:
        binary = Problem.of(instance, claim.maximize, claim.fixed, decimals=False).oriented(claim.exchanged)
        value = problem.from_binary(Bound.proved(binary.root, claim.certificate).value)
    check_value(problem, claim, value)


def check_value(problem: Problem, claim: Claim, value: Fraction) -> None:
    proved = problem.root.whole.round_up(value)
    if problem.exact(claim.bound) > proved:
        raise InvalidCertificate(f"it claims {claim.bound} but proves only {problem.bound(proved)}")
