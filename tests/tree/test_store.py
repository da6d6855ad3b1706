from fractions import Fraction

from dnnqap.system.handles import Handle
from dnnqap.tree.frontier import Frontier
from dnnqap.tree.node import Node, Parent
from dnnqap.tree.store import WarmStartStore
from dnnqap.tree.task import Outcome

OLD, NEW = ((0, 0),), ((0, 1),)


def on_cluster(count):
    return [Handle(10, key=f"key {number}") for number in range(count)]


def test_the_oldest_sibling_starts_are_evicted_before_any_parent():
    store, (old_parent, new_parent, first, second, third) = WarmStartStore(most_bytes=45), on_cluster(5)
    store.keep_parent(OLD, old_parent)
    store.keep_parent(NEW, new_parent)
    for location, handle in enumerate([first, second, third]):
        store.keep_sibling(NEW, location, handle)
    assert list(store.released) == [first] and store.siblings(NEW) == {1: second, 2: third}
    assert (store.parent(OLD), store.siblings(OLD)) == (old_parent, {})


def test_a_crowded_store_says_so_before_it_evicts_the_parent_that_was_used_longest_ago():
    store, handles, crowded = WarmStartStore(most_bytes=35), on_cluster(4), []
    for location, handle in enumerate(handles):
        store.keep_parent(((0, location),), handle)
        crowded.append(store.is_crowded)
    assert crowded == [False, True, True, True] and list(store.released) == handles[:1]


def test_no_copy_of_a_parent_is_released_while_a_child_may_still_ask_for_it():
    store, copies = WarmStartStore(), on_cluster(3)
    children = [Node(((0, a),), Fraction(0), 1.0, Parent(fixed=())) for a in range(3)]
    frontier = Frontier(Fraction(9), children, store)
    for copy in copies:
        store.keep_parent((), copy)
        assert not store.released
        frontier.finish(frontier.take(most_open_nodes=9), Outcome(bound=Fraction(9)), Fraction(9))
    assert list(store.released) == copies and store.parent(()) is None
