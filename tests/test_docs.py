"""The Python examples in the README and the docs run, and print what their comments say."""

import re
import shlex
import shutil

import pytest
from support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(code, id=page.name)
    for page in PAGES
    for code in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    if "import dnnqap" in code
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_example(code, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_stories_give_the_figures_of_their_page():
    shutil.copytree(ROOT / "examples", "examples")
    page = (ROOT / "docs" / "layout.md").read_text()
    commands = re.findall(r"^dnnqap (.*)$", page.replace("\\\n", ""), re.MULTILINE)
    shown, proved, judged, mapped, seated = (
        run(*shlex.split(command), cwd="examples") for command in commands
    )
    assert shown.stderr.removeprefix("dnnqap: ") in page and "optimal" in proved.stdout
    costs = [re.search(r"Cost +(\d+)", finished.stdout)[1] for finished in (proved, judged, mapped, seated)]
    assert all(re.search(rf"(at|costs|is) {cost}\b", page) for cost in costs)
    assert re.search(r"Window .*Grandmother \(fixed\)", seated.stdout) and "optimal" in seated.stdout
