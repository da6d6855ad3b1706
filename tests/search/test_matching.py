"""The story of graph matching in the docs, beside SciPy with the same seeds."""

import re

from scipy.optimize import quadratic_assignment
from support import ROOT


def test_the_story_finds_the_true_matching_and_is_no_worse_than_scipy():
    section = (ROOT / "docs" / "python.md").read_text().partition("## Matching two graphs")[2]
    story = {}
    exec(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], story)
    A, B, truth, result = (story[name] for name in ("A", "B", "truth", "result"))
    options = {"maximize": True, "partial_match": list(story["seeds"].items())}
    assert (result.permutation == truth).all()
    assert quadratic_assignment(A + 0.0, B, options=options).fun <= result.cost <= result.upper_bound
    assert result.cost == (A * B[truth][:, truth]).sum()
