"""The settings that every run shares, and those of the paper's algorithm."""

import math
from dataclasses import dataclass, field
from numbers import Integral, Real

from dnnqap.errors import InputError

METHODS = ("splitting", "newton")
DEFAULT_TOLERANCE = 1e-5
"""A run ends once the relaxation's value is known to within this share."""
_POSITIVE = 1e-300
"""As the least value of a setting, this asks for a number above 0."""


def require_number(
    name: str, value: object, least: float = -math.inf, whole: bool = False, optional: bool = False
) -> None:
    """Raise InputError unless the value is a finite number from ``least`` up, or an ``optional`` None."""
    if value is None and optional:
        return
    is_number = isinstance(value, Integral if whole else Real)
    if is_number and -math.inf < value < math.inf and value >= least:  # type: ignore[operator]
        return
    wanted = "a whole number" if whole else "a finite number"
    if 0 < least < 1:
        wanted += " above 0"
    elif least > -math.inf:
        wanted += f" from {least} up"
    raise InputError(f"{name} must be {wanted}, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class NewtonSettings:
    """The parameters of the paper's algorithm, in its own letters. They apply to the scaled problem."""

    p: float | None = None
    """The start is ``pI + qeeᵀ``, equation (6). By default p and q fit the size of the constraints."""
    q: float | None = None
    mu0: float | None = None
    """This is the first barrier parameter. By default the barrier weighs about as much as the cost."""
    xi: float = 1e-4
    """This is Armijo's constant in equation (8)."""
    eps_o: float = 1e-5
    """At a solution, the objective changes by less than this share in a step, equation (10)."""
    eps_f: float = 1e-7
    """At a solution, the residual is below this, equation (11)."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_number(name, value, least=_POSITIVE, optional=name in ("p", "q", "mu0"))
        if self.xi >= 1:
            raise InputError(f"xi must be below 1, not {self.xi!r}")


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """The method and the limits of a run. A limit of None means that there is none."""

    method: str = "splitting"
    tol: float = DEFAULT_TOLERANCE
    time_limit: float | None = None
    max_iter: int | None = None
    threads: int | None = None
    newton: NewtonSettings = field(default_factory=NewtonSettings)

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, not {self.method!r}")
        require_number("tol", self.tol, least=_POSITIVE)
        if self.time_limit != math.inf:
            require_number("time_limit", self.time_limit, least=0, optional=True)
        require_number("max_iter", self.max_iter, least=0, whole=True, optional=True)
        require_number("threads", self.threads, least=1, whole=True, optional=True)

    @property
    def seconds_allowed(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit

    @property
    def steps_allowed(self) -> float:
        return math.inf if self.max_iter is None else self.max_iter
