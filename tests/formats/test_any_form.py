"""Random problems in every form come back as they were, or are refused. ``FORMS=20000`` runs more of them."""

import os
from collections import Counter

from written_forms import UNPROVEN, write_problem
from written_strangers import write_stranger

import dnnqap
from dnnqap.formats.hints import Hints
from dnnqap.formats.instances.objects import from_objects
from dnnqap.formats.reading import read_layout
from dnnqap.formats.roles import Role
from dnnqap.formats.tables.distances import floor_grid
from dnnqap.formats.tables.kinds import Form

PROBLEMS = int(os.environ.get("FORMS", 1500))
USES = {use.value: use for use in [*Role, *Form]}
MOST_REFUSED = {
    **dict.fromkeys(["flow: edges", "flow: file", "flow: pairs", "flow: routes", "DataFrame"], 0.06),
    **dict.fromkeys(["distance: links", "distance: pairs", "distance: points"], 0.06),
    **dict.fromkeys(["changed: arrows", "changed: index", "changed: order", "changed: spelling"], 0.1),
    **dict.fromkeys(["flow: chart", "flow: pivot", "flow: triangle", "distance: chart"], 0.15),
    **dict.fromkeys(["distance: lower", "distance: upper", "linear", "changed: constant"], 0.22),
    "flow: letters": 0.35,
}
"""Each form may have this share refused. Charts often lack labels here, and 1.250 is ambiguous."""
TWO_READINGS = {"changed: column", "changed: label", "changed: table", "changed: units", "links as distances"}
"""These are made to be mistaken for another problem, so any of them may be refused."""


def read(problem):
    if problem.frames:
        return from_objects(problem.frames["flow"], problem.frames["distance"], None, None).instance
    paths = {USES[option]: path for option, path in problem.paths.items()}
    return read_layout(problem.workbook, paths, None, Hints())


def role_at_fault(message):
    source = message.split()[0].lower().removeprefix("plant.xlsx:").split(".")[0].rstrip(":")
    return {"a": "flow", "b": "distance"}.get(source, source)


def test_the_same_matrices_or_few_refusals():
    tried, refused = Counter(), Counter()
    for seed in range(PROBLEMS):
        problem = write_problem(seed)
        try:
            problem.check(read(problem))
            tried.update(problem.forms.values())
        except dnnqap.InputError as error:
            assert "\n" not in str(error), seed
            # The tables are read in order, so those after the refused one were not tried.
            roles, role = list(problem.forms), role_at_fault(str(error))
            tried.update(problem.forms[earlier] for earlier in roles[: roles.index(role) + 1])
            refused[problem.forms[role]] += 1
    shares = {form: round(refused[form] / tried[form], 3) for form in sorted(tried)}
    print(shares)
    assert set(shares) == {*MOST_REFUSED, *TWO_READINGS, UNPROVEN}
    assert {form: shares[form] for form, most in MOST_REFUSED.items() if shares[form] > most} == {}


def test_no_table_of_another_kind_ends_in_a_result():
    results = []
    for seed in range(PROBLEMS):
        kind, paths, grid = write_stranger(seed)
        described = floor_grid(grid, Hints()) if grid else None
        try:
            read_layout(None, {USES[option]: path for option, path in paths.items()}, described, Hints())
            results.append((seed, kind))
        except dnnqap.InputError as error:
            assert str(error).startswith("stranger.csv: ") and "\n" not in str(error), seed
    assert results == []
