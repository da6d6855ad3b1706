"""What is claimed of an instance, and the check that it holds."""

from dataclasses import dataclass
from fractions import Fraction

from dnnqap.certificate.dual import Certificate, InvalidCertificate, certified_bound
from dnnqap.certificate.gilmore_lawler import gilmore_lawler
from dnnqap.errors import InputError
from dnnqap.model.instance import Instance, Pairs, Restriction
from dnnqap.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Bound:
    """No permutation that a restriction allows costs less than ``value``."""

    value: Fraction
    certificate: Certificate | None
    """None for the Gilmore-Lawler bound."""

    @staticmethod
    def proved(restriction: Restriction, certificate: Certificate | None) -> "Bound":
        rest = restriction.rest
        value = certified_bound(rest, certificate) if certificate else gilmore_lawler(rest)[0]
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
        )


def check_claim(instance: Instance, claim: Claim) -> None:
    """Raise InvalidCertificate unless the claimed bound holds for this instance."""
    if claim.fingerprint != instance.fingerprint:
        raise InvalidCertificate("it belongs to another instance")
    try:
        problem = Problem.of(instance, claim.maximize, claim.fixed, claim.forbidden)
    except InputError as error:
        raise InvalidCertificate(str(error)) from None
    if claim.decimals:
        value = Bound.proved(problem.root, claim.certificate).value
    else:
        binary = Problem.of(instance, claim.maximize, claim.fixed, decimals=False).root
        value = problem.from_binary(Bound.proved(binary, claim.certificate).value)
    proved = problem.root.whole.round_up(value)
    if problem.exact(claim.bound) > proved:
        raise InvalidCertificate(f"it claims {claim.bound} but proves only {problem.bound(proved)}")
