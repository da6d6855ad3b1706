"""The tables of the docs, and the figures of the README, are those of the files in benchmarks/results/."""

import re
import statistics

import pytest
from support import ROOT

from benchmarks import harness, large_trees, measured, published, report, search
from dnnqap.cli.progress import describe
from dnnqap.conic.status import Progress

PAGES = sorted((ROOT / "docs").glob("*.md"))
CLAIMS = [" ".join(text.split()) for text in re.split(r"\n\n|\n- ", (ROOT / "README.md").read_text())]


def by_name(table, column="instance"):
    return {row[column]: row for row in harness.rows(table)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_has_its_tables_as_the_report_writes_them(page):
    assert report.with_tables(page.read_text()) == page.read_text(), "run python -m benchmarks.report"


def test_each_table_stands_once_and_has_rows():
    marked = [name for page in PAGES for name in report.MARKED_TABLE.findall(page.read_text())]
    assert sorted(marked) == sorted(report.TABLES)
    assert [name for name, table in report.TABLES.items() if not table().rows] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_table_of_figures_is_written_by_hand(page):
    """Only figures are aligned to the right."""
    assert "--:|" not in report.MARKED_TABLE.sub("", page.read_text())


def is_claimed(subject, figure):
    """Say whether a paragraph or a point of the README has this word and this figure, in whatever wording."""
    return any(subject in claim and figure in re.findall(r"\d+(?:[.,]\d+)*", claim) for claim in CLAIMS)


def test_the_count_of_proofs():
    count = str(sum(map(measured.is_proved, harness.rows("proofs"))))
    assert is_claimed("136", count)
    assert re.search(rf"\b{count}\b.*\b136\b", (ROOT / "docs" / "benchmarks.md").read_text())


def test_the_times_of_proofs_in_the_readme():
    assert is_claimed("nug30", f"{float(by_name('proofs')['nug30']['seconds']):.0f}")
    for name, row in by_name("large_trees").items():
        assert not measured.is_proved(row) or is_claimed(name, f"{large_trees.core_hours(row):.1f}")
    for name, row in by_name("machines", "case").items():
        assert not name.startswith("mesh") or is_claimed("machines.md", f"{float(row['seconds']):.0f}")


def test_the_search_and_the_records_in_the_readme():
    rows = search.families(harness.rows("ten_seconds"))["QAPLIB"]
    assert is_claimed("search.md", f"{100 * statistics.mean(search.excess(row, 'cost') for row in rows):.2f}")
    passed = sum(int(row["bound"]) > published.RECORDS[name] for name, row in by_name("records").items())
    assert is_claimed("records.md", str(passed))


def test_forecasts_are_read_from_the_progress_lines():
    moment = Progress(iteration=9, seconds=61.2, nodes=3, open_nodes=7, share_done=0.3, seconds_left=7500)
    log = f"dnnqap: 5 s  step 3\ndnnqap: {describe(moment, False, False)}\n"
    assert large_trees.forecasts(log) == [(61, 7200)]
    starts = "dnnqap: 2 s  step 1\n", log, log
    resumed = large_trees.forecasts(large_trees.NEW_START.join(starts))
    assert resumed == [(63, 7200), (124, 7200)], "a resumed run counts on"
