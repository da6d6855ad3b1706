"""Random problems in every form come back as they were, or are refused. ``FORMS=20000`` runs more of them."""

import os
from collections import Counter

import pytest
from written_forms import write_problem

import dnnqap
from dnnqap.formats.hints import Hints
from dnnqap.formats.reading import read_layout
from dnnqap.formats.roles import Role
from dnnqap.formats.tables.kinds import Form

BATCH = int(os.environ.get("FORMS", 1200)) // 4
USES = {use.value: use for use in [*Role, *Form]}


def outcome(seed):
    workbook, paths, check = write_problem(seed)
    try:
        instance = read_layout(
            workbook, {USES[option]: path for option, path in paths.items()}, None, Hints()
        )
    except dnnqap.InputError as error:
        assert "\n" not in str(error), seed
        return "refused"
    check(instance)
    return "read"


@pytest.mark.parametrize("batch", range(4))
def test_the_same_matrices_or_a_refusal(batch):
    outcomes = Counter(map(outcome, range(BATCH * batch, BATCH * (batch + 1))))
    print(outcomes)
    assert outcomes["read"] > 0.4 * BATCH
