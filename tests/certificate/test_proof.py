"""Both checkers accept every proof that is written, and neither confirms a false claim."""

import json
import subprocess
import warnings
import zipfile
import zlib
from itertools import starmap
from pathlib import Path

import numpy as np
import plain_checker
import pytest
from support import (
    all_costs,
    command,
    grid_instance,
    optimum,
    planted_instance,
    random_instance,
    refusal,
    run,
    with_weak_root,
    write_dat,
)

import dnnqap
from dnnqap.certificate import proof_file
from dnnqap.certificate.claim import problem_of
from dnnqap.certificate.proof import check_proof
from dnnqap.certificate.validity import InvalidCertificate
from dnnqap.model.checks import checked_instance


def ours(A, B, C, path):
    with proof_file.open_proof(Path(path)) as (proof, archive):
        problem = problem_of(checked_instance(A, B, C), proof.claim)
        return proof.claim.bound, check_proof(
            problem, proof, archive, lambda f, leaves, _: starmap(f, leaves)
        )


def plain(A, B, C, path):
    return plain_checker.check(A.tolist(), B.tolist(), C.tolist(), path)


def verdicts(data, path):
    found = []
    for checker in ours, plain:
        try:
            found.append(checker(*data, path))
        except (InvalidCertificate, dnnqap.InputError, plain_checker.Rejected):
            found.append(None)
    return found


def proved(data, path="p.zip", **options):
    """With a root that stops early and weak nodes, so that a small instance has a tree."""
    with with_weak_root(node_steps=20):
        return dnnqap.prove(*data, certificate=path, search=False, **options)


def members(path="p.zip"):
    """The keys of a proof, with a name in the place of each leaf's span, and the leaves by those names."""
    leaves, whole = {}, Path(path).read_bytes()
    with zipfile.ZipFile(path) as archive:
        fields, end = json.loads(archive.read("proof.json")), archive.getinfo("proof.json").header_offset
    for index, node in enumerate(fields["nodes"]):
        if type(node) is list:
            fields["nodes"][index] = f"leaves/{index}"
            leaves[f"leaves/{index}"] = whole[end - node[0] :][: node[1]]
    return fields, leaves


def rewritten(fields, leaves, *more):
    """A file of the version that the fields name."""
    front = b""
    if fields["version"] >= 5:
        spans = {}
        for name, leaf in leaves.items():
            front = leaf + front
            spans[name] = [len(front), len(leaf)]
        nodes = [spans[node] if type(node) is str else node for node in fields["nodes"]]
        fields, leaves = fields | {"nodes": nodes}, {}
    elif fields["version"] >= 3:
        in_order = b"".join(leaves[node] for node in fields["nodes"] if type(node) is str)
        nodes = [len(leaves[node]) if type(node) is str else node for node in fields["nodes"]]
        fields, leaves = fields | {"nodes": nodes}, {"leaves": in_order}
    Path("changed.zip").write_bytes(front)
    with zipfile.ZipFile("changed.zip", "a") as archive, warnings.catch_warnings(action="ignore"):
        for name, content in [*leaves.items(), ("proof.json", json.dumps(fields)), *more]:
            archive.writestr(name, content)
    return "changed.zip"


def subtree_end(nodes, start):
    pending = 1
    while pending:
        pending += len(nodes[start]["children"]) - 1 if isinstance(nodes[start], dict) else -1
        start += 1
    return start


CASES = {
    "directed": lambda: random_instance("negative", 7, 3),
    "grid": lambda: (*grid_instance(2, 4), np.zeros((8, 8), int)),
    "exchanged": lambda: (*grid_instance(2, 4, seed=1)[::-1], np.zeros((8, 8), int)),
    "twins": lambda: planted_instance((7,), 1),
}


@pytest.mark.parametrize(
    "options", [{}, {"maximize": True}, {"fixed": {1: 2}}, {"forbidden": [(0, 1), (3, 3)]}]
)
@pytest.mark.parametrize("case", CASES)
def test_a_proof_gives_the_optimum_in_both_checkers(case, options):
    A, B, C = data = CASES[case]()
    sign, barred = -1 if "maximize" in options else 1, np.zeros(A.shape)
    for pair in options.get("forbidden", ()):
        barred[pair] = 10**6
    best = sign * optimum(sign * A, B, sign * C + barred, options.get("fixed", {}).items())
    result = proved(data, **options)
    assert result.cost == best and (options or result.nodes > 1)
    assert verdicts(data, "p.zip") == [(best, True)] * 2


@pytest.mark.parametrize("limit", [0, 1, 3])
def test_a_limit_leaves_a_proof_of_the_global_bound(limit):
    result = proved(data := CASES["directed"](), node_limit=limit)
    assert result.status == "node_limit" and result.bound <= optimum(*data)
    assert verdicts(data, "p.zip") == [(result.bound, False)] * 2


def falsified(data):
    """A true proof, changed to claim that the runner-up is optimal. Only the optimal leaves gainsay that."""
    proved(data)
    (fields, leaves), (every, costs) = members(), all_costs(*data)
    second = np.where(costs > costs.min(), costs, np.inf).argmin()
    cost = int(costs[second])
    return fields | {"bound": cost, "cost": cost, "permutation": every[second].tolist()}, leaves


def mutations(fields, leaves):
    nodes, names = fields["nodes"], list(leaves)
    for start in (k for k, node in enumerate(nodes) if isinstance(node, dict)):
        branch, at = nodes[start], start + 1
        for child in branch["children"]:
            end, others = subtree_end(nodes, at), [x for x in branch["children"] if x != child]
            swap = list(range(len(branch["children"] + branch["skipped"])))
            swap[child], swap[others[0]] = others[0], child
            mirrored = {"skipped": [*branch["skipped"], child], "symmetries": [*branch["symmetries"], swap]}
            for changed in {"children": others}, {"children": others} | mirrored:
                yield (
                    fields
                    | {"nodes": [*nodes[:start], branch | changed, *nodes[start + 1 : at], *nodes[end:]]},
                    leaves,
                )
            at = end
    for one, other in zip(names, names[1:] + names[:1]):
        yield fields, leaves | {one: leaves[other], other: leaves[one]}
    yield fields | {"nodes": nodes[:-1]}, leaves


@pytest.mark.parametrize("case, version", [("directed", 5), ("twins", 5), ("directed", 4), ("directed", 2)])
def test_no_dropped_child_false_symmetry_or_swapped_leaf_confirms_a_false_claim(case, version):
    fields, leaves = falsified(data := CASES[case]())
    fields["version"] = version
    changed = list(mutations(fields, leaves))
    assert len(changed) > 8 and leaves
    for files in [(fields, leaves), *changed]:
        assert verdicts(data, rewritten(*files)) == [None, None]


def test_a_changed_cost_a_repeated_member_and_a_cut_off_file_are_refused():
    proved(data := CASES["directed"]())
    (fields, leaves), whole = members(), Path("p.zip").read_bytes()
    assert None not in verdicts(data, rewritten(fields, leaves))
    lower = {"cost": fields["cost"] - 1, "bound": fields["bound"] - 1}
    assert verdicts(data, rewritten(fields | lower, leaves)) == [None, None]
    assert verdicts((data[0] + np.eye(7, dtype=int), *data[1:]), "p.zip") == [None, None]
    assert verdicts(data, rewritten(fields, leaves, ("proof.json", json.dumps(fields)))) == [None, None]
    assert verdicts(data, rewritten(fields | {"version": 4}, leaves, ("leaves", b""))) == [None, None]
    for length in range(0, len(whole), len(whole) // 20):
        Path("short.zip").write_bytes(whole[:length])
        assert verdicts(data, "short.zip") == [None, None]


@pytest.mark.parametrize("version", [2, 3, 4, 5])
def test_the_keys_of_a_proof_may_come_in_any_order_but_only_once(version):
    result = proved(data := CASES["directed"]())
    fields, leaves = members()
    backwards = dict(reversed((fields | {"version": version}).items()))
    assert verdicts(data, rewritten(backwards, leaves)) == [(result.cost, True)] * 2
    with zipfile.ZipFile("p.zip") as archive:
        text = archive.read("proof.json").rstrip()
        front = Path("p.zip").read_bytes()[: archive.getinfo("proof.json").header_offset]
    for damaged in text[:-1] + b',"bound":0}', text[:-1] + b',"nodes":[]}', text + b"{}", text[:-1]:
        Path("changed.zip").write_bytes(front)
        with zipfile.ZipFile("changed.zip", "a") as archive:
            archive.writestr("proof.json", damaged)
        with pytest.raises(dnnqap.InputError, match="damaged"):
            ours(*data, "changed.zip")


@pytest.mark.parametrize("span", [[-1, 50], [9, 0], [9, -5], [10**30, 50], [9, 10], [9], [99.0, 50], 50])
def test_a_leaf_that_is_no_part_of_the_file_is_refused(span):
    proved(data := CASES["directed"]())
    fields, leaves = members()
    fields["nodes"][fields["nodes"].index(next(iter(leaves)))] = span
    with pytest.raises(dnnqap.InputError, match="damaged"):
        ours(*data, rewritten(fields, leaves))


def test_a_proof_may_follow_the_report_in_a_pipe():
    file = write_dat(Path("a.dat"), *(data := CASES["directed"]()))
    with open("p.zip", "wb") as stream:
        subprocess.run(
            command("prove", file, "-j", 1, "--certificate", "/dev/stdout"), stdout=stream, check=True
        )
    assert b"Lower bound" in Path("p.zip").read_bytes()[:500]
    assert verdicts(data, "p.zip") == [(optimum(*data), True)] * 2
    run("verify", file, "p.zip", "--optimal")


def test_changed_bytes_in_a_leaf_never_confirm_a_false_claim():
    fields, leaves = falsified(data := CASES["directed"]())
    rng = np.random.default_rng(0)
    for _ in range(10):
        noise = {name: bytearray(zlib.decompress(leaf)) for name, leaf in leaves.items()}
        for content in noise.values():
            content[rng.integers(len(content))] ^= 1 << rng.integers(8)
        packed = {name: zlib.compress(content) for name, content in noise.items()}
        assert verdicts(data, rewritten(fields, packed)) == [None, None]


def test_the_command_says_what_is_proved_and_exits_by_the_fault(tmp_path):
    file = write_dat(tmp_path / "a.dat", *(data := CASES["directed"]()))
    fields, leaves = falsified(data)
    assert f"the optimum is {optimum(*data)}, at the permutation" in run("verify", file, "p.zip").stdout
    assert "proves only" in run("verify", file, rewritten(fields, leaves), code=1).stdout
    other = write_dat(tmp_path / "b.dat", *data[:2])
    assert "another instance" in run("verify", other, "p.zip", code=1).stdout
    Path("short.zip").write_bytes(Path("p.zip").read_bytes()[:-30])
    assert "damaged" in refusal("verify", file, "short.zip")
    with zipfile.ZipFile(rewritten(fields, leaves), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("leaves/bomb", bytes(10**7))
    assert "unpacks to more" in refusal("verify", file, "changed.zip")


@pytest.mark.parametrize("cuts", [False, True])
def test_the_plain_checker_reads_a_certificate_too(cuts):
    A, B = grid_instance(2, 4)
    result = dnnqap.solve(A, B, cuts=cuts, max_iter=60)
    result.save_certificate("c.json")
    assert plain(A, B, 0 * A, "c.json") == (result.bound, False)
    fields = json.loads(Path("c.json").read_text())
    Path("c.json").write_text(json.dumps(fields | {"bound": result.bound + 2}))
    with pytest.raises(plain_checker.Rejected, match="not proved"):
        plain(A, B, 0 * A, "c.json")


@pytest.mark.parametrize("cut", [[0, 1, 0.5, *[1] * 8], [0, 1, 0, *[1] * 9]])
def test_the_plain_checker_takes_only_whole_cuts_of_the_right_length(cut):
    A, B = grid_instance(2, 4)
    dnnqap.solve(A, B, max_iter=20).save_certificate("c.json")
    fields = json.loads(Path("c.json").read_text()) | {"regions": [[0, 1] * 4], "bound": -(10**6)}
    Path("c.json").write_text(json.dumps(fields | {"cuts": [[0, 1, 0, *[1] * 8]]}))
    assert plain(A, B, 0 * A, "c.json") == (-(10**6), False)
    Path("c.json").write_text(json.dumps(fields | {"cuts": [cut]}))
    with pytest.raises(plain_checker.Rejected, match="a cut"):
        plain(A, B, 0 * A, "c.json")
