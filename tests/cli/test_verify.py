import json
from pathlib import Path

import pytest
from support import grid_instance, refusal, run, run_json, write_dat

import dnnqap


@pytest.mark.parametrize("options", [[], ["--cuts"], ["--maximize"], ["--fix", "2:5"], ["--max-iter", "0"]])
def test_verify_confirms_the_printed_bound_and_nothing_better(options):
    file = write_dat(Path("a.dat"), *grid_instance(3, 4))
    record = run_json("solve", file, "--certificate", "c.json", *options)
    bound = record.get("lower_bound", record.get("upper_bound"))
    assert f"bound {bound} holds" in run("verify", file, "c.json").stdout
    fields = json.loads(Path("c.json").read_text())
    assert bool(fields.get("cuts")) == (options == ["--cuts"])
    Path("c.json").write_text(json.dumps(fields | {"bound": bound + (-1 if fields["maximize"] else 1)}))
    assert "proves only" in run("verify", file, "c.json", code=1).stdout


def test_verify_tells_a_wrong_certificate_from_an_unreadable_one():
    A, B = grid_instance(2, 3)
    file, other = write_dat(Path("a.dat"), A, B), write_dat(Path("b.dat"), A + 1, B)
    dnnqap.solve(A, B, early_stop=False).save_certificate("c.json")
    assert "another instance" in run("verify", other, "c.json", code=1).stdout
    text = Path("c.json").read_text()
    fields = json.loads(text)
    Path("huge.json").write_text(json.dumps(fields | {"F": [[10**30]] * 36}))
    assert "too large" in run("verify", file, "huge.json", code=1).stdout
    for damaged in text[:200], "[" * 10**5, json.dumps(fields | {"bound": float("nan")}):
        Path("bad.json").write_text(damaged)
        assert "bad.json: not a dnnqap certificate" in refusal("verify", file, "bad.json")
    Path("new.json").write_text(json.dumps(fields | {"version": 3}))
    assert "newer" in refusal("verify", file, "new.json")
