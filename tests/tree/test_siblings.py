import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from support import grid_instance

from dnnqap.bounding.cutting import separate
from dnnqap.certificate import limits
from dnnqap.certificate.claim import Bound
from dnnqap.conic.path import Limits
from dnnqap.model.checks import checked_instance
from dnnqap.relaxation.warm import WarmStart
from dnnqap.system.shelf import Ticket
from dnnqap.tree import siblings
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.opening import Opening
from dnnqap.tree.tasks import Brief, Family, Node, Outcome, Style

INSTANCE = checked_instance(*grid_instance(4, 5))
BRIEF = Brief(INSTANCE, Fraction(10**6), math.inf, Style(True, None, 0.0), False, False, None)


def opened(node, warm):
    restriction = INSTANCE.restrict(node.fixed)
    return Opening(BRIEF, node, warm, restriction, Bound.proved(restriction, None))


def after(steps, opening, lessons=()):
    ascent, _ = next(opening.attempts(lessons))
    while ascent.path.steps < steps:
        if ascent.path.step(Limits(steps), math.inf) and 15 < ascent.path.steps < steps - 20:
            separate(ascent, ascent.path.reading)
    return ascent


def test_a_lesson_keeps_its_own_bound_and_lifts_those_of_the_neighbours():
    fixed = ((19, 19),)
    parent = after(120, opened(Node(fixed, Fraction(0), 1.0), None))
    warm = WarmStart.of(parent.relaxation, parent.path.reading.iterate)

    def child(location):
        node = Node(
            ((0, location), *fixed), Fraction(0), 1.0, Family(fixed, warm, teaches=True), (0, location), 1.0
        )
        return opened(node, warm)

    def bound(ascent):
        return float(ascent.exact(ascent.path.reading.best.bound))

    solved = after(90, teacher := child(1))
    lesson = teacher.lesson(solved.path.reading)
    rise = bound(solved) - bound(parent)
    assert rise > 0 and bound(after(1, child(1), [(1.0, lesson)])) > bound(solved) - 0.1 * rise
    for location in 0, 2, 6:
        assert (
            bound(after(5, child(location), [(0.8, lesson)])) > bound(after(5, child(location))) + 0.1 * rise
        )


def test_a_child_takes_no_more_cuts_from_parent_or_sibling_than_a_certificate_may_hold(monkeypatch):
    fixed = ((19, 19),)
    parent = after(80, opened(Node(fixed, Fraction(0), 1.0), None))
    warm = WarmStart.of(parent.relaxation, parent.path.reading.iterate)
    family = Family(fixed, warm, teaches=True)
    teacher, pupil = (
        opened(Node(((0, a), *fixed), Fraction(0), 1.0, family, (0, a), 1.0), warm) for a in (1, 2)
    )
    lesson = teacher.lesson(after(10, teacher).path.reading)
    assert min(len(warm.cuts), len(lesson.cuts)) > 200
    monkeypatch.setattr(limits, "most_cuts", lambda n: 100)
    for lessons in [], [(0.8, lesson)]:
        assert len(after(1, pupil, lessons).relaxation.cuts) == 100


def test_siblings_on_either_side_share_the_weight_and_a_far_one_gets_little():
    rows = siblings.profiles(np.abs(np.subtract.outer(range(20), range(20))))
    left, right, far = siblings.weights(rows[[4, 6, 19]] - rows[5])
    assert left == pytest.approx(right, abs=0.1) and 0.9 < left + right <= 1 and far == 0


def test_the_hardest_child_goes_first_and_every_other_follows_a_neighbour():
    line = np.abs(np.subtract.outer(range(9), range(9)))
    order = siblings.teaching_order(line, list(range(9)), 1 + 0.1 * (np.arange(9) == 6))
    assert order[0] == 6 and sorted(order) == list(range(9))
    assert all(line[order[k], order[:k]].min() == 1 for k in range(1, 9))


def test_lessons_stay_within_their_memory_and_go_with_their_family(monkeypatch):
    monkeypatch.setattr(siblings, "MOST_BYTES", 25)
    lessons, family, other = (
        siblings.Lessons(),
        Family((), None, open_nodes=9),
        Family((), None, open_nodes=9),
    )
    tickets = [Ticket("worker", str(location), 10) for location in range(3)]

    def node(location, family=family):
        return SimpleNamespace(family=family, placement=(0, location))

    for location, ticket in enumerate(tickets):
        lessons.keep(node(location), Outcome(0, lesson=ticket))
    brief = lessons.added_to(BRIEF, node(7))
    assert brief.spent == (tickets[0],) and set() < {lesson for _, lesson in brief.lessons} <= set(
        tickets[1:]
    )
    assert not lessons.added_to(BRIEF, node(7, other)).lessons
    family.open_nodes = 0
    lessons.keep(node(0, other), Outcome(0))
    assert set(lessons.added_to(BRIEF, node(7, other)).spent) == set(tickets)


def test_no_copy_of_a_parent_is_dropped_while_a_child_may_still_ask_for_it():
    family, tickets = Family((), None), [Ticket("worker", key, 1) for key in "ab"]
    frontier = Frontier(
        Fraction(9), [Node(((0, a),), Fraction(0), 1.0, family) for a in range(3)], BRIEF.style
    )
    for ticket in *tickets, None:
        assert not frontier.spent
        frontier.finish(frontier.take(), Outcome(Fraction(9), parent=ticket), Fraction(9))
    assert list(frontier.spent) == tickets
