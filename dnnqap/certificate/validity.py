"""The error that every exact checker raises, and the range of integers that floats hold exactly."""

LIMIT = 2**52
"""Integers below twice this are exact in float64."""


class InvalidCertificate(ValueError):
    """The numbers do not prove what is claimed, or cannot be evaluated exactly."""


def require(condition: object, reason: str) -> None:
    """Reject the certificate for this reason unless the condition holds."""
    if not condition:
        raise InvalidCertificate(reason)
