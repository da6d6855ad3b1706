"""A run that begins at today's layout, and whose result says what is saved and who has to move."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache

import numpy as np

from dnnqap.conic.status import Callback
from dnnqap.model.checks import check_feasible, labels_or_numbers
from dnnqap.model.instance import Instance
from dnnqap.model.moves import Comparison, Start
from dnnqap.runs.result import Result
from dnnqap.runs.settings import Settings
from dnnqap.runs.single import solve_instance

MOST_NAMED = 5
"""The note on a mended start names at most this many facilities."""


def solve_from(
    start: Start,
    settings: Settings,
    callback: Callback | None = None,
    announce: Callable[[Result], None] = lambda result: None,
) -> Result:
    """Run as ``solve_instance`` does, with the moves charged and the start mended where it breaks a rule."""
    _check_rules(start.instance, settings)
    mended = start.mended(settings.fixed, settings.forbidden)
    settings = replace(settings, start=tuple(mended.tolist()), today=tuple(start.places.tolist()))
    notes = _notes_on_mending(start, settings)

    @cache
    def comparison(places: tuple[int, ...]) -> Comparison:
        return start.compared_with(np.array(places))

    def compared(result: Result) -> Result:
        places = tuple(result.permutation[: len(start.places)].tolist())
        message = "; ".join([result.message, *notes])
        return replace(result, **asdict(comparison(places)), message=message, _notes=(*result._notes, *notes))

    result = solve_instance(
        start.charged, settings, callback, announce=lambda early: announce(compared(early))
    )
    return compared(result)


def _check_rules(instance: Instance, settings: Settings) -> None:
    """Refuse rules that no layout obeys, since no start can be mended to obey them."""
    C = instance.C.copy()
    for pair in settings.forbidden:
        C[pair] = np.inf
    check_feasible(replace(instance, C=C), settings.fixed)


def _notes_on_mending(start: Start, settings: Settings) -> list[str]:
    misplaced = start.misplaced(settings.fixed, settings.forbidden)
    if not misplaced:
        return []
    labels = labels_or_numbers(start.instance.facilities, start.instance.n)
    who = ", ".join(labels[facility] for facility in misplaced[:MOST_NAMED])
    if len(misplaced) > MOST_NAMED:
        who += f" and {len(misplaced) - MOST_NAMED} more"
    noun = "facility" if len(misplaced) == 1 else "facilities"
    notes = [f"the start breaks the rules for {noun} {who}, so it was mended for the search"]
    if start.misplaced((), ()):
        notes.append("the start's cost has no linear term for the placements that the instance forbids")
    return notes
