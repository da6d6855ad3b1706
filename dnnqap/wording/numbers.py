"""Numbers for people to read. JSON and CSV keep all digits, and do not come through here."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

DIGITS = 7
"""A number is rounded to this many digits, but never before its decimal point."""
TYPED_DIGITS = 11
"""One with no more digits than this is shown whole. It is likely a sum of typed decimals, such as money."""
PLAIN_EXPONENTS = range(-5, 15)
"""A number is written without an exponent if its first digit has one of these."""


def number(value: float | None, digits: int = DIGITS) -> str:
    return _shortened(value, digits, ROUND_HALF_EVEN)


def bound(value: float | None, maximize: bool, digits: int = DIGITS) -> str:
    """Shorten a bound away from the optimum, so that what is printed is still a bound."""
    return _shortened(value, digits, ROUND_CEILING if maximize else ROUND_FLOOR)


def at_most(value: float) -> str:
    """Shorten a positive number upwards, so that "at most" stays true of it."""
    return _shortened(value, 4, ROUND_CEILING)


def in_full(value: float) -> str:
    """Write a number of the user's own, as it was typed."""
    return _shortened(value, 15, ROUND_HALF_EVEN)


def _shortened(value: float | None, digits: int, rounding: str) -> str:
    if value is None:
        return ""
    if isinstance(value, int):
        return str(value)
    exact = Decimal(repr(float(value) + 0.0)).normalize()  # Adding 0.0 turns -0.0 into 0.0.
    is_plain = exact.adjusted() in PLAIN_EXPONENTS
    if len(exact.as_tuple().digits) <= TYPED_DIGITS:
        digits = TYPED_DIGITS
    if is_plain:
        digits = max(digits, exact.adjusted() + 1)
    short = exact.normalize(Context(prec=digits, rounding=rounding))
    return format(short, "f" if is_plain else "e")


def difference(first: float, second: float) -> float:
    """Subtract two numbers as the decimals that are printed, so that 0.3 less 0.1 is 0.2."""
    if isinstance(first, int) and isinstance(second, int):
        return first - second
    return float(Decimal(str(first)) - Decimal(str(second)))


def percent(share: float) -> str:
    if not share:
        return "0%"
    return f"{100 * share:.2f}%" if share >= 1e-3 else f"{100 * share:.2g}%"


def suits_percent(cost: float, limit: float, has_negative_terms: bool = False) -> bool:
    """Say whether the distance from a cost to a limit on it means something as a share of the cost.

    Where terms of both signs cancel, the cost is near zero by chance and is no measure of the problem's size.
    """
    return not has_negative_terms and cost > 0 and abs(cost - limit) <= cost


def gap(cost: float, limit: float, has_negative_terms: bool = False) -> str:
    """Write the distance from a cost to its bound: as a share where that suits, or in the user's units."""
    distance = abs(difference(cost, limit))
    if not distance:
        return "0%"
    if suits_percent(cost, limit, has_negative_terms):
        return percent(distance / cost)
    return at_most(distance)


def duration(seconds: float) -> str:
    """Write a time in the largest unit of which it has more than two."""
    for unit, size in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds > 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:,.0f} s"
