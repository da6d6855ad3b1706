"""What every kind of certificate can do. Nothing outside this package asks which kind one is."""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any, ClassVar

from dnnqap.model.instance import Restriction


class Certificate(ABC):
    """Each kind is a dataclass whose fields are integers and int64 matrices, named as in a file."""

    kind: ClassVar[str]
    """This is its name in a file."""

    @abstractmethod
    def bound_on(self, restriction: Restriction) -> Fraction:
        """Return the bound that is proved on the whole cost, or raise InvalidCertificate."""

    @abstractmethod
    def described(self, restriction: Restriction) -> str:
        """Say in a clause where the bound comes from."""

    def is_within_limits(self, n: int) -> bool:
        """Say whether a file about n free facilities may hold it, beyond the limits on each matrix."""
        return True

    def within_limits(self) -> "Certificate":
        """Return the part of it that a file may hold, which alone gives its bound."""
        return self

    def fields(self) -> dict[str, Any]:
        """Return what a file holds of it, with the matrices still as arrays."""
        return {"kind": self.kind, **vars(self.within_limits())}
