"""This module decides when two labels are one, and when they only look alike."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.model.instance import MAX_SIZE, Labels

LIKENESS = 0.65
"""Two spellings of one word have at least this share of their letters in common."""
_WHOLE_NUMBER = re.compile(r"([0-9]+)(\.0*)?")


class TooManyLabels(InputError):
    """A list has more labels than the largest instance, whatever the rest of it holds."""


def check_count(count: int, source: str) -> None:
    if count > MAX_SIZE:
        raise TooManyLabels(f"{source}: {count} labels or more are above the limit of n ≤ {MAX_SIZE}")


def key(label: str) -> str:
    """Return what all spellings of a label share, as 2 and 2.0 do. Case tells single letters apart."""
    label = " ".join(unicodedata.normalize("NFKC", label).split()) or label
    if whole := _WHOLE_NUMBER.fullmatch(label):
        return whole[1].lstrip("0") or "0"
    return (label.casefold().rstrip(".") or label) if len(label) > 1 else label


def counting(labels: Iterable[str]) -> bool:
    words = list(labels)
    return any(words == [str(first + index) for index in range(len(words))] for first in (0, 1))


def are_numbers(labels: Iterable[str]) -> bool:
    return all(key(label).isdecimal() for label in labels)


def mostly_shared(first: Iterable[str], second: Iterable[str]) -> bool:
    """Tell whether most labels stand on both sides, as the origins and the targets of flows do."""
    origins, targets = set(map(key, set(first))), set(map(key, set(second)))
    shared, most = len(origins & targets), max(len(origins), len(targets))
    return 2 * shared > most or (shared, most) == (1, 2)


def rising(labels: list[str]) -> bool:
    if len(labels) < 2 or not all(map(str.isdecimal, labels)):
        return False
    return bool((np.diff([float(label) for label in labels]) > 0).all())


def in_order(labels: Sequence[str]) -> bool:
    """Tell whether the labels are sorted in one of the ways that a pivot table sorts."""

    def natural(label: str) -> list[str]:
        return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", label.casefold())]

    return list(labels) in (sorted(labels), sorted(labels, key=str.casefold), sorted(labels, key=natural))


def look_alike(one: str, other: str) -> bool:
    """Tell whether one may be a misspelling or an abbreviation of the other. Numbers tell labels apart."""
    numbers = [[digits.lstrip("0") for digits in re.findall(r"\d+", label)] for label in (one, other)]
    if all(numbers) and numbers[0] != numbers[1]:
        return False
    short, long = sorted((re.sub(r"[\W_]", "", label.casefold())[:100] for label in (one, other)), key=len)
    letters = iter(long)
    abbreviated = bool(short) and short[0] == long[0] and all(letter in letters for letter in short)
    return abbreviated or (len(short) > 2 and SequenceMatcher(None, short, long).ratio() > LIKENESS)


def numbered(names: Sequence[str], source: str) -> tuple[Labels, Array]:
    """Return the distinct labels, by their numbers or else as they come, and the index of each name."""
    key_of = {name: key(name) for name in dict.fromkeys(names)}
    spelling = {label: name for name, label in reversed(key_of.items())}
    keys = list(dict.fromkeys(key_of.values()))
    check_count(len(keys), source)
    for label in keys:
        if re.fullmatch(r"\d+\.\d*0", label) and label.rstrip("0") in keys:
            raise InputError(f"{source}: {label} and {label.rstrip('0')} may be one label or two; rename one")
    if all(map(str.isdecimal, keys)):
        keys.sort(key=float)
    place = {label: index for index, label in enumerate(keys)}
    return tuple(spelling[label] for label in keys), np.array([place[key_of[name]] for name in names])


def order(labels: Labels, wanted: Labels) -> list[int] | None:
    """Find where each wanted label stands, unless the two have different labels."""
    have, want = list(map(key, labels)), list(map(key, wanted))
    if have == want:
        return list(range(len(have)))
    place = {label: index for index, label in enumerate(have)}
    return [place[label] for label in want] if sorted(place) == sorted(want) else None
