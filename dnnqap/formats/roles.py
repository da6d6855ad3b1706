"""This module tells from its name which matrix a section, a key or a sheet holds."""

import re
import unicodedata
from enum import StrEnum


class Role(StrEnum):
    FLOW = "flow"
    DISTANCE = "distance"
    LINEAR = "linear"


_WORDS = {
    Role.FLOW: r"flows?|trips|traffic|weights?|frequenc(y|ies)|rel|relations?(hips?)?|closeness|fromto"
    r"|(material)?fluss|flusse|flux|flujos?|fluxos?|fluss[oi]",
    Role.DISTANCE: r"dists?|distanc(e|ia)s?|distanz(en|a|e)?|entfernung(en)?|afstand(en)?|coordinates|coords"
    r"|koordinaten",
    Role.LINEAR: r"linear|lineal|lineaire|setup|placement|installation|fixed|allocation",
}
_LETTERS = {"a": Role.FLOW, "f": Role.FLOW, "w": Role.FLOW, "b": Role.DISTANCE, "d": Role.DISTANCE}
_LETTERS |= dict.fromkeys(["c", "l", "cost", "costs"], Role.LINEAR)
_FILLERS = re.compile(r"matrix|mat|matriz|matrice|chart|table|the|data|section|term|first|second|third")


def _words(name: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower().replace("matrix", " ")
    words = re.findall(r"[^\W\d_]+", re.sub(r"from\W?to", "fromto", plain))
    return [word for word in words if not _FILLERS.fullmatch(word)]


def spelled_role(name: str) -> Role | None:
    """Find the role that a whole word of the name spells out, as in ``Distances (m)``."""
    found = {role for role, pattern in _WORDS.items() for word in _words(name) if re.fullmatch(pattern, word)}
    return found.pop() if len(found) == 1 else None


def role_of(name: str) -> Role | None:
    """Find the role of a name from a whole word, or from a letter that stands alone."""
    return spelled_role(name) or _LETTERS.get(" ".join(_words(name)))


def may_name_placements(name: str) -> bool:
    """Tell ``Fixed`` or ``Fixed placements`` from ``Fixed costs``."""
    words = set(_words(name))
    return bool(words & {"fixed", "placement", "allocation"}) and not words & {"cost", "costs", "linear"}


def is_neutral(name: str) -> bool:
    """Tell whether a name says nothing of its role, as ``Matrix 2`` does."""
    return not _words(name)


def is_bare(name: str) -> bool:
    return len(_words(name)) == 1 and not any(map(str.isdigit, name))
