"""What is claimed of an instance, and the check that it holds."""

from dataclasses import dataclass
from fractions import Fraction

from dnnqap.certificate.evidence import Certificate
from dnnqap.certificate.gilmore_lawler import gilmore_lawler
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.errors import InputError
from dnnqap.model.instance import Instance, Pairs, Restriction
from dnnqap.model.normalisation import Normalisation
from dnnqap.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Bound:
    """No permutation that a restriction allows costs less than ``value``."""

    value: Fraction
    certificate: Certificate | None
    """It is None for the Gilmore-Lawler bound, which needs no certificate."""

    @staticmethod
    def proved(restriction: Restriction, certificate: Certificate | None) -> "Bound":
        """Evaluate a certificate exactly, and add the cost of what the restriction fixes."""
        if certificate:
            return Bound(certificate.bound_on(restriction), certificate)
        return Bound(gilmore_lawler(restriction.rest)[0] + restriction.constant, None)

    def described(self, restriction: Restriction) -> str:
        """Say in a clause where this bound comes from."""
        return (
            self.certificate.described(restriction)
            if self.certificate
            else "this is the Gilmore-Lawler bound"
        )

    def or_better(self, other: "Bound") -> "Bound":
        return other if other.value > self.value else self


@dataclass(frozen=True, eq=False)
class Claim:
    """A bound on every permutation that obeys ``fixed`` and ``forbidden``, with the evidence for it."""

    fingerprint: str
    maximize: bool
    fixed: Pairs
    forbidden: Pairs
    bound: float
    """It is in the user's units, and is an upper bound when maximising."""
    certificate: Certificate | None
    exchanged: bool
    """Whether the certificate has facilities and locations in each other's roles."""
    decimals: bool = True
    """It is false if the certificate is about the floats that are nearest to the instance's decimals."""
    normalisation: Normalisation = Normalisation()
    """The certificate is about the instance less these offsets, and its bound is rounded with these units."""

    @staticmethod
    def of(problem: Problem, bound: Bound) -> "Claim":
        """Claim this bound, rounded up to the next value that a cost can take."""
        return Claim(
            fingerprint=problem.given.fingerprint,
            maximize=problem.maximize,
            fixed=problem.fixed,
            forbidden=problem.forbidden,
            bound=problem.bound(problem.root.whole.round_up(bound.value)),
            certificate=bound.certificate,
            exchanged=problem.exchanged,
            normalisation=problem.normalisation,
        )


def problem_of(instance: Instance, claim: Claim) -> Problem:
    """Return the problem that the claim is about, which must belong to this instance."""
    if claim.fingerprint != instance.fingerprint:
        raise InvalidCertificate("it belongs to another instance")
    try:
        return _problem(instance, claim, decimals=True)
    except InputError as error:
        raise InvalidCertificate(str(error)) from None


def _problem(instance: Instance, claim: Claim, decimals: bool) -> Problem:
    problem = Problem.of(
        instance, claim.maximize, claim.fixed, claim.forbidden, decimals, lambda _: claim.normalisation
    )
    return problem.with_exchange(claim.exchanged)


def check_claim(instance: Instance, claim: Claim) -> None:
    """Raise InvalidCertificate unless the claimed bound holds for this instance."""
    problem = problem_of(instance, claim)
    if claim.decimals:
        value = Bound.proved(problem.root, claim.certificate).value
    else:
        binary = _problem(instance, claim, decimals=False)
        value = problem.from_binary(Bound.proved(binary.root, claim.certificate).value)
    check_value(problem, claim, value)


def check_value(problem: Problem, claim: Claim, value: Fraction) -> None:
    """Raise InvalidCertificate if the claim goes beyond this proved value, once that is rounded up."""
    proved = problem.root.whole.round_up(value)
    if problem.exact(claim.bound) > proved:
        raise InvalidCertificate(f"it claims {claim.bound} but proves only {problem.bound(proved)}")
