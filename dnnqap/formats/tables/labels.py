"""This module decides when two labels are one, and when they only look alike."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.model.instance import MAX_SIZE, Labels

LIKENESS = 0.7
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


def is_numbering(labels: set[str]) -> bool:
    """Tell whether the labels are the numbers from 0 or 1 on, with no gap."""
    return counting(sorted(labels, key=lambda label: (len(label), label)))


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
    one_wrong = len(short) == len(long) and sum(map(str.__ne__, short, long)) == 1
    one_slip = one_wrong or sorted(short) == sorted(long)
    similar = one_slip or SequenceMatcher(None, short, long).ratio() > LIKENESS
    return abbreviated or (len(short) > 2 and similar)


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


def order(labels: Labels, wanted: Labels, count: int, source: str) -> list[int]:
    """Find where each wanted label stands. Labels with nothing in common with them keep their places."""
    have, want = list(map(key, labels)), list(map(key, wanted))
    place, known = {label: index for index, label in enumerate(have)}, set(want)
    if have == want or known.isdisjoint(have):
        return list(range(count))
    if len(place) == len(known) == count and known == place.keys():
        return [place[label] for label in want]
    odd = [(ours, theirs) for ours, theirs in zip(labels, wanted) if key(ours) != key(theirs)]
    unrelated = counting(labels) or counting(wanted) or 2 * len(odd) > count
    if all(key(ours) not in known and (unrelated or look_alike(ours, theirs)) for ours, theirs in odd):
        return list(range(count))
    stray = next((label for label in labels if key(label) not in known), labels[0])
    missing = next((f" with {label!r}" for label in wanted if key(label) not in place), "")
    raise InputError(f"{source}: {stray!r} cannot be matched{missing}; spell each label alike everywhere")
