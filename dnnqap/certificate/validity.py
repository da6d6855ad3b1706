"""What every exact checker shares."""

LIMIT = 2**52
"""Integers below twice this are exact in float64."""


class InvalidCertificate(ValueError):
    """The numbers do not prove what is claimed, or cannot be evaluated exactly."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise InvalidCertificate(reason)
