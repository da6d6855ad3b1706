"""The Python examples in the README and the docs run, and print what their comments say."""

import inspect
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ROOT, qaplib, run, run_json

import dnnqap

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(code, id=page.name)
    for page in PAGES
    for code in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    if "import dnnqap" in code or page.name == "python.md"
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_example(code, capsys):
    Path("qaplib_data").symlink_to(ROOT / "qaplib_data")
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)


def anchors(page):
    """Return the anchors that GitHub makes of a page's headings."""
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)$", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("C*.md")], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{path}#{anchor}"


def test_the_stories_print_what_their_page_shows():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    page = (ROOT / "docs" / "layout.md").read_text().replace("\\\n", "")
    stories = re.split(r"^dnnqap ", page, flags=re.MULTILINE)[1:]
    assert len(stories) == 4
    for story in stories:
        finished = run(*shlex.split(story.splitlines()[0]), "-j", 1)
        shown = re.findall(r"```text\n(.*?)```", story, re.DOTALL)
        assert shown and all(lines in finished.stdout + finished.stderr for lines in shown)
        assert "Verdict        optimal" in finished.stdout
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    free = run_json(
        "prove", *shlex.split(re.sub(r"--move-cost \d+", "", stories[0].splitlines()[0]))[1:], "-j", 1
    )
    assert f"falls to {free['cost']}, but six" in page and len(free["moved"]) == 6


@pytest.mark.skipif(not shutil.which("awk"), reason="awk is not installed")
def test_an_assignment_becomes_a_rank_file():
    Path("cores.csv").write_text("facility,location\n0,1\n1,16\n2,17\n3,64\n")
    Path("hosts").write_text("a\nb\nc\nd\n")
    recipe = re.search(r"^awk .*$", (ROOT / "docs" / "layout.md").read_text(), re.MULTILINE)[0]
    subprocess.run(recipe, shell=True, check=True)
    expected = ["rank 0=a slot=0", "rank 1=a slot=15", "rank 2=b slot=0", "rank 3=d slot=15"]
    assert Path("ranks.txt").read_text().splitlines() == expected


def test_the_readme_shows_what_its_first_command_prints():
    """The steps, the time and the certificate's last digits depend on the machine."""
    command, *shown = re.search(r"```console\n(.*?)```", PAGES[0].read_text(), re.DOTALL)[1].splitlines()
    *words, name = command.split()[2:]
    printed = run(*words, qaplib(Path(name).stem)).stdout.splitlines()
    assert len(printed) == len(shown)
    for ours, theirs in zip(printed, shown):
        compared = 15 if theirs.startswith("Work") else 30
        assert ours[:compared] == theirs[:compared] or theirs.startswith("rou12")


def signature_of(name):
    """Write a public function's signature without its annotations."""
    signature = inspect.signature(getattr(dnnqap, name))
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return name + str(signature.replace(parameters=parameters, return_annotation=signature.empty))


def test_the_reference_has_every_public_function_as_it_is():
    reference = (ROOT / "docs" / "python.md").read_text().partition("## Reference")[2]
    shown = [
        " ".join(block.split()) for block in reference.split("```")[1].removeprefix("text").split("\n\n")
    ]
    functions = [name for name in dnnqap.__all__ if inspect.isfunction(getattr(dnnqap, name))]
    assert shown == list(map(signature_of, functions))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    paths = re.findall(r"`(\w+/[\w/]+\.py)`", page.read_text())
    assert [path for path in paths if not ((ROOT / path).exists() or (ROOT / "dnnqap" / path).exists())] == []
