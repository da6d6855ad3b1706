"""What earlier releases offered and wrote. The files in stored/ are never rewritten.

A file's name ends in the version of its format, or in the release that wrote it. The files of release 0.3.0
have twins, reflections, cuts and a thin cone. documented.json lists the names that the released docs show.
"""

import dataclasses
import inspect
import json
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, STORED, csv_rows, optimum, run, run_json

import dnnqap
from dnnqap.cli.main import dnnqap as commands

SHIFTED_BOUND = "the lower bound 97429.71428"
"""shifted12 is grid12 with its flows over 7, and constants that add 97,328 to every cost."""


def parts(key):
    """Return what the docs show under that key."""
    shown = json.loads((ROOT / "tests" / "documented.json").read_text())[key]
    return list(shown.items()) if type(shown) is dict else shown


def test_public_names_attributes_and_statuses_remain():
    assert all(name in dnnqap.__all__ and getattr(dnnqap, name) for name in parts("names"))
    assert set(parts("statuses")) <= set(dnnqap.Status)
    for name, attributes in parts("attributes"):
        kind = getattr(dnnqap, name)
        assert set(attributes) <= {field.name for field in dataclasses.fields(kind)} | set(dir(kind))
    assert isinstance(dnnqap.read_instance(STORED / "grid.dat"), dnnqap.Instance)


def test_an_estimate_keeps_its_fields():
    estimate = dnnqap.prove(dnnqap.read_instance(STORED / "grid.dat"), estimate=True).estimate
    assert set(parts("estimate")) <= set(dir(estimate))
    assert tuple(estimate.nodes) == attrgetter(*parts("range"))(estimate.nodes)


@pytest.mark.parametrize("name, before", parts("functions"))
def test_arguments_keep_their_places_and_defaults(name, before):
    now = [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(attrgetter(name)(dnnqap)).parameters.values()
    ]
    positional = [parameter for parameter in before if parameter[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert all(parameter in now for parameter in before)
    assert all(parameter in before or parameter[2] is not None for parameter in now)


@pytest.mark.parametrize("name, flags", parts("flags"))
def test_flags_remain(name, flags):
    assert set(flags) <= {flag for p in commands.commands[name].params for flag in p.opts + p.secondary_opts}


def test_the_choices_of_flags_remain():
    for words, choices in parts("choices"):
        name, flag = words.split()
        (option,) = (p for p in commands.commands[name].params if flag in p.opts)
        assert set(choices) <= set(option.type.choices), words


@pytest.mark.parametrize("words, fields", parts("fields"))
def test_output_fields_keep_their_order(words, fields):
    name, *options = words.split()
    if name == "evaluate":
        record = run_json(name, STORED / "grid.dat", *(options or ["-"]), input="1 2 3 4 5 6")
    else:
        record = run_json(name, STORED / "grid.dat", *options)
    assert list(record)[: len(fields)] == fields


@pytest.mark.parametrize(
    "instance, name",
    [
        ("grid", "certificate-1"),
        ("grid12", "certificate-cuts-1"),
        ("exchanged12", "certificate-exchanged-1"),
        ("decimal8", "certificate-decimal-1"),
        ("decimal8", "certificate-gilmore-lawler-1"),
        ("grid12", "certificate-cuts-2"),
        ("grid20", "certificate-eigenvalues-2"),
        ("decimal8", "certificate-decimal-2"),
        ("twins12", "certificate-twins-2"),
        ("grid12", "certificate-thin-3"),
        ("spare12", "certificate-0.3.0"),
        ("shifted12", "certificate-shifted-3"),
        ("shifted12", "certificate-shifted-4"),
        ("machine16", "certificate-hierarchy-4"),
        ("machine16", "certificate-stars-4"),
        ("grid12", "certificate-0.4.0"),
        ("measured12", "certificate-measured-5"),
    ],
)
def test_a_stored_certificate_verifies_and_no_higher_claim_does(instance, name):
    fields = json.loads((STORED / f"{name}.json").read_text())
    file = STORED / f"{instance}.dat"
    assert f"bound {fields['bound']} holds" in run("verify", file, STORED / f"{name}.json").stdout
    Path("raised.json").write_text(json.dumps(fields | {"bound": fields["bound"] + 0.01}))
    assert "proves only" in run("verify", file, "raised.json", code=1).stdout


@pytest.mark.parametrize(
    "instance, name, cost",
    [
        ("grid12", "proof-1", 712),
        ("grid12", "proof-thin-2", 712),
        ("spare12", "proof-0.3.0", 474),
        ("spare12", "proof-3", 474),
        ("machine16", "proof-hierarchy-4", 13434),
        ("directed10", "proof-5", 1522),
        ("directed10", "proof-0.4.0", 1522),
        ("grid12", "proof-6", 712),
    ],
)
def test_a_stored_proof_verifies(instance, name, cost):
    output = run("verify", STORED / f"{instance}.dat", STORED / f"{name}.zip", "--optimal").stdout
    assert f"the optimum is {cost}," in output


@pytest.mark.parametrize(
    "instance, name, cost",
    [
        ("grid12", "checkpoint-tree-2", 712),
        ("grid12", "checkpoint-tree-3", 712),
        ("spare12", "checkpoint-tree-0.3.0", 474),
        ("directed10", "checkpoint-tree-0.4.0", 1522),
    ],
)
def test_a_stored_tree_and_its_journal_give_a_whole_proof(instance, name, cost):
    shutil.copy(STORED / f"{name}.npz.journal", "c.npz.journal")
    record, steps = resumed("prove", instance, name, "-j", 1, "--certificate", "p.zip")
    assert (record["status"], record["cost"]) == ("optimal", cost) and record["iterations"] > steps
    assert f"the optimum is {cost}," in run("verify", STORED / f"{instance}.dat", "p.zip").stdout


def test_a_stored_proof_with_offsets_and_units_verifies():
    assert SHIFTED_BOUND in run("verify", STORED / "shifted12.dat", STORED / "proof-shifted-4.zip").stdout


def test_a_stored_tree_with_offsets_and_units_gives_a_whole_proof():
    shutil.copy(STORED / "checkpoint-shifted-4.npz.journal", "c.npz.journal")
    options = "-j", 1, "--gap", 1e-9, "--certificate", "p.zip"
    record, steps = resumed("prove", "shifted12", "checkpoint-shifted-4", *options)
    assert record["status"] == "converged" and record["iterations"] > steps
    assert SHIFTED_BOUND in run("verify", STORED / "shifted12.dat", "p.zip").stdout


def test_a_path_from_before_offsets_resumes_without_them():
    kept, steps = resumed("solve", "shifted12", "checkpoint-shifted-3", "--max-iter", 0)
    assert kept["iterations"] == steps and 97418.98 < kept["relaxation_bound"] < 97429.72
    with np.load("c.npz") as archive:
        header = json.loads(archive["header"].tobytes())
    assert header["version"] >= 4 and header["flow_offsets"] == header["units"] == []


def test_a_stored_proof_and_tree_with_a_forbidden_placement_give_its_minimum():
    file, rule = STORED / "directed10.dat", ["--forbid", "1:2"]
    assert "is 1522," in run("verify", file, STORED / "proof-directed-1.zip", "--optimal", *rule).stdout
    shutil.copy(STORED / "checkpoint-directed-2.npz.journal", "c.npz.journal")
    resumed("prove", "directed10", "checkpoint-directed-2", "-j", 1, "--certificate", "p.zip", *rule)
    assert "is 1522," in run("verify", file, "p.zip", "--optimal", *rule).stdout


def resumed(command, instance, name, *options):
    shutil.copy(STORED / f"{name}.npz", "c.npz")
    with np.load("c.npz") as archive:
        steps = json.loads(archive["header"].tobytes())["steps"]
    return run_json(command, STORED / f"{instance}.dat", "--checkpoint", "c.npz", *options), steps


@pytest.mark.parametrize(
    "command, instance, name",
    [
        ("solve", "grid", "checkpoint-solve-1"),
        ("prove", "grid", "checkpoint-prove-1"),
        ("prove", "decimal8", "checkpoint-decimal-tree-1"),
    ],
)
def test_a_stored_checkpoint_resumes_to_the_optimum(command, instance, name):
    record, steps = resumed(command, instance, name)
    data = dnnqap.read_instance(STORED / f"{instance}.dat")
    assert record["status"] == "optimal" and record["iterations"] >= steps > 0
    assert record["cost"] == pytest.approx(optimum(data.A, data.B, data.C))


def test_a_stored_tree_with_cuts_goes_on_from_its_nodes():
    record, steps = resumed("prove", "grid12", "checkpoint-tree-1", "-j", 1)
    assert (record["status"], record["cost"]) == ("optimal", 712)
    assert record["nodes"] > 3 and record["iterations"] > steps


@pytest.mark.parametrize(
    "instance, name, options, bound",
    [
        ("grid12", "checkpoint-cuts-1", ["--cuts"], 699.46),
        ("exchanged12", "checkpoint-exchanged-1", ["--cuts"], 699.4),
        ("decimal8", "checkpoint-decimal-1", [], 176.33),
        ("grid12", "checkpoint-cuts-2", ["--cuts"], 690),
        ("grid12", "checkpoint-thin-3", ["--cuts"], 682.8),
        ("grid12", "checkpoint-weights-4", ["--cuts"], 690),
        ("machine16", "checkpoint-hierarchy-4", ["--cuts"], 13000),
        ("machine16", "checkpoint-stars-4", ["--cuts"], 13000),
        ("grid12", "checkpoint-root-0.4.0", ["--cuts"], 699.86),
        ("machine16", "checkpoint-hierarchy-0.4.0", ["--cuts"], 12302),
        ("grid12", "checkpoint-root-5", ["--cuts"], 680),
        ("machine16", "checkpoint-hierarchy-5", ["--cuts"], 11000),
        ("spare12", "checkpoint-root-0.3.0", ["--cuts"], 466.99),
        ("twins12", "checkpoint-twins-2", ["--cuts", "--forbid", "1:6", "--forbid", "1:7"], 378.28),
    ],
)
def test_a_stored_path_keeps_its_bound_and_goes_on_from_it(instance, name, options, bound):
    kept, steps = resumed("solve", instance, name, *options, "--max-iter", 0)
    assert kept["iterations"] == steps and kept["relaxation_bound"] > bound
    further, _ = resumed("solve", instance, name, *options, "--max-iter", steps + 100)
    assert further["relaxation_bound"] > kept["relaxation_bound"] + 0.01


@pytest.mark.parametrize("version", ["1", "2", "0.4.0"])
@pytest.mark.parametrize("suffix, options", [("csv", []), ("jsonl", ["--prove"])])
def test_a_stored_result_file_resumes(version, suffix, options):
    def rows(path):
        text = Path(path).read_text()
        return csv_rows(text) if suffix == "csv" else list(map(json.loads, text.splitlines()))

    name = f"results-{version}.{suffix}"
    shutil.copy(STORED / name, name)
    files = STORED / "grid.dat", STORED / "decimal8.dat"
    assert "1 rows kept, 1 to run" in run("batch", *files, "-o", name, "--resume", *options).stderr
    (stored,), (kept, new) = rows(STORED / name), rows(name)
    del stored["format_version"]
    assert stored.items() <= kept.items() and bool(kept["gilmore_lawler_bound"]) == (version != "1")
    assert list(kept) == list(new) and new["instance"] == "decimal8" and new["gilmore_lawler_bound"]


@pytest.mark.parametrize("version", ["1", "0.4.0"])
def test_history_files_keep_their_columns(version):
    run("solve", STORED / "grid.dat", "--history", "h.csv")
    new, old = (csv_rows(path.read_text())[0] for path in (Path("h.csv"), STORED / f"history-{version}.csv"))
    assert list(new) == list(old) and new["format_version"] == old["format_version"]
