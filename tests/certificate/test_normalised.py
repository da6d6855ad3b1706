"""No offsets or units, however they are changed, make either checker confirm a false claim."""

import json
from pathlib import Path

import numpy as np
import plain_checker
import pytest
from support import grid_instance, optimum, random_instance, run, write_dat

import dnnqap
from dnnqap.certificate.assignment import CENTRED_SIZE, least_assignment
from dnnqap.certificate.claim import check_claim
from dnnqap.certificate.file import read_claim
from dnnqap.certificate.normalisation_fields import NORMALISATION_KEYS
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.model.checks import checked_instance


def shifted():
    A, B, C = random_instance("linear", 6, 0)
    return A + 10**4, B - 700 * (1 - np.eye(6, dtype=int)), C + 10**6 * np.add.outer(range(6), range(6))


def nearly_multiples():
    """These are whole numbers, so that the plain checker takes them, but their exact granularity is 2."""
    A, B = grid_instance(2, 3)
    return np.where(A, 10**14 * A + A % 2, 0), B, 0 * A


def certificate_of(data, **options):
    dnnqap.solve(*data, max_iter=60, **options).save_certificate("c.json")
    return json.loads(Path("c.json").read_text())


def ours_accepts(data):
    try:
        check_claim(checked_instance(*data), read_claim(Path("c.json"), len(data[0])))
    except (InvalidCertificate, dnnqap.InputError):
        return False
    return True


def plain_accepts(data):
    try:
        plain_checker.check(*(M.tolist() for M in data), "c.json")
    except plain_checker.Rejected:
        return False
    return True


def verdicts(data, fields):
    Path("c.json").write_text(json.dumps(fields))
    return ours_accepts(data), plain_accepts(data)


@pytest.mark.parametrize(
    "options", [{}, {"maximize": True}, {"fixed": {1: 2}}, {"forbidden": [(0, 0), (3, 3)]}]
)
@pytest.mark.parametrize("make, key", [(shifted, "location_offsets"), (nearly_multiples, "units")])
def test_both_checkers_accept_the_same_bound_and_need_the_keys_for_it(make, key, options):
    fields = certificate_of(data := make(), **options)
    assert fields[key] and verdicts(data, fields) == (True, True)
    further = fields["bound"] + (-2 if options.get("maximize") else 2)
    assert verdicts(data, fields | {"bound": further}) == (False, False)
    if not options:
        assert not verdicts(data, fields | {key: []})[0]


def test_both_checkers_accept_a_proof_with_offsets():
    result = dnnqap.prove(*(data := shifted()), certificate="p.zip")
    assert plain_checker.check(*(M.tolist() for M in data), "p.zip") == (optimum(*data), True)
    assert f"optimum is {result.cost}," in run("verify", write_dat(Path("a.dat"), *data), "p.zip").stdout


@pytest.mark.parametrize("make", [shifted, nearly_multiples])
def test_changed_offsets_and_units_never_confirm_a_false_claim(make):
    fields, rng = certificate_of(data := make()), np.random.default_rng(0)
    false_bound, survivors = int(optimum(*data)) + 1, 0
    for _ in range(25):
        key = NORMALISATION_KEYS[rng.integers(5)]
        rows = [list(row) for row in fields[key]] or [
            [1, 0] for _ in range(6 if key.startswith(("facility", "location")) else 2)
        ]
        row = rows[rng.integers(len(rows))]
        if rng.random() < 0.8:
            row[0] += int(rng.choice([-1, 1])) * 2 ** int(rng.integers(14))
        else:
            row[1] += int(rng.integers(-3, 4))
        assert verdicts(data, fields | {key: rows, "bound": false_bound}) == (False, False)
        Path("c.json").write_text(json.dumps(fields | {key: rows, "bound": -(10**30)}))
        survivors += ours_accepts(data)
    assert survivors > 4  # so the false claims fell to their bounds, and not to their form


@pytest.mark.parametrize(
    "change",
    [
        {"flow_offsets": [[1, -60], [0, 0]]},
        {"flow_offsets": [[1, 0]]},
        {"flow_offsets": [[1, 5000], [0, 0]]},
        {"flow_offsets": [[1, -5000], [0, 0]]},
        {"distance_offsets": [[0.5, 0], [0, 0]]},
        {"facility_offsets": [[1, 0]] * 5},
        {"location_offsets": [[1]] * 6},
        {"units": [[0, 0], [1, 0]]},
        {"units": [[-1, 0], [1, 0]]},
        {"units": 1},
    ],
)
def test_inexact_or_malformed_offsets_and_units_are_refused(change):
    fields = certificate_of(data := shifted()) | {"bound": -(10**30)}
    assert verdicts(data, fields) == (True, True)
    assert verdicts(data, fields | change) == (False, False)


def test_a_large_assignment_is_solved_exactly_with_its_columns_centred():
    rng, n = np.random.default_rng(0), CENTRED_SIZE
    x, y, extra = rng.integers(1, 10**5, (3, n))
    costs, allowed = (np.outer(x, y) + extra).astype(object), np.ones((n, n), bool)
    allowed[x.argmax(), y.argmax()] = False
    assert least_assignment(costs, allowed) == np.sort(x) @ np.sort(y)[::-1] + extra.sum()
