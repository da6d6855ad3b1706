"""This module finds the two ends and the values of a list that has a row for each pair."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dnnqap.arrays import Array
from dnnqap.formats.cells.grid import DASH, JOINER
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.hints import LETTERS
from dnnqap.formats.tables import headers, totals
from dnnqap.formats.tables.labels import are_numbers, is_numbering, key, numbered
from dnnqap.formats.tables.listing import MOST_COLUMNS, Listing, find_listing, names_ends
from dnnqap.formats.tables.table import Interpretation, Table
from dnnqap.model.instance import Labels


@dataclass(frozen=True, eq=False)
class PairList:
    listing: Listing
    used: list[int]
    labels: Labels
    first: Array
    second: Array
    """These index the labels, for the first rows of the listing. A total may follow those rows."""
    amounts: Array | None
    notes: tuple[str, ...]
    certain: bool

    def offer(self, values: Array, notes: list[str], kind: str = "a list of pairs") -> Interpretation:
        source, labels = self.listing.grid.source, self.labels
        table = Table(source, values, labels, labels, ordered=are_numbers(labels), complete=True)
        table = table.noted(kind, *self.notes, *notes)
        table = table.warned(*self.listing.check_lines_outside(self.used[:2], labels))
        remedy = "head it from,to" if self.amounts is None else "head it from,to,value"
        return self.listing.offer(table, kind, remedy, self.used, self.certain)


def find_pairs(cells: Cells, expected: bool = False) -> PairList | None:
    """Return None if the grid is no such list. Where one is ``expected``, no matrix is its rival."""
    listing = find_listing(cells)
    if not listing:
        return None
    named = listing.named
    if len(named) > 3:
        raise cells.grid.error("name its columns as from,to,value, or as from,to, or the value alone")
    ends = named[:2] if len(named) > 1 else names_ends(listing.header)
    if ends and (named or not listing.like_chart()):
        return _pair_list(_without_unknown_header(listing, expected=True), ends, certain=True)
    expected = expected or bool(named)
    columns = [c for c in listing.columns if not _joins(listing, c)]
    if len(columns) == 2:
        return _two_columns(listing, columns, expected)
    if len(columns) > 3 and listing.holds_row_numbers(columns[0]) and not listing.like_chart():
        columns = columns[1:]
    varied = [c for c in columns if c in listing.numeric or len(set(listing.texts(c))) > 1]
    ends = _ends_by_position(listing, varied, expected) or _ends_by_position(listing, columns, expected)
    return _pair_list(listing, ends, certain=False) if ends else None


def _joins(listing: Listing, column: int) -> bool:
    """Tell whether a column holds the same arrow, or word like it, between the others in every row."""
    first, *others = set(listing.texts(column))
    return not others and bool(JOINER.fullmatch(first)) and listing.columns[0] < column < listing.columns[-1]


def _without_unknown_header(listing: Listing, expected: bool) -> Listing:
    """In a list with no numbers, a first row whose words never recur may be a header or one more pair."""
    grid, (top, *rest) = listing.grid, listing.rows
    if listing.header_row is not None or not rest or listing.cells.valued[top].any():
        return listing
    if set(map(key, grid.cells[top, listing.columns])) & set(map(key, set(grid.cells[rest].flat))):
        return listing
    if not expected or listing.named:
        raise grid.error("this may be a header or a pair; name the columns by it, or head them from,to", top)
    return replace(listing, rows=listing.rows[1:], header_row=top)


def _two_columns(listing: Listing, columns: list[int], expected: bool) -> PairList | None:
    """Read the ends of edges, or a count beside a pair of keys."""
    grid, rows = listing.grid, listing.rows
    texts, numeric = grid.cells[rows][:, columns], grid.numeric[rows][:, columns]
    if listing.cells.letters or (len(rows) < 3 and numeric.any() and not expected):
        return None
    if numeric[:, 0].all() != numeric[:, 1].all():
        return None if expected else _counted_keys(listing, *(columns if numeric[0, 1] else columns[::-1]))
    if not are_numbers(set(texts[numeric])) or set(listing.header) & set(texts.flat):
        return None
    for row in rows[grid.written[rows].sum(axis=1) > len(listing.columns)]:
        raise grid.error("expected two labels, as in the other lines", row)
    if numeric.all() and len(rows) > 2 and texts[0, 1] == str(len(rows) - 1):
        nodes = {int(key(text)) for text in set(texts[1:].flat)}
        if int(key(texts[0, 0])) in (len(nodes), max(nodes) + (0 in nodes)):
            raise grid.error("this may count nodes and edges; remove it, or head the list from,to", rows[0])
    return _pair_list(_without_unknown_header(listing, expected), columns, certain=False)


def _counted_keys(listing: Listing, keys: int, counts: int) -> PairList | None:
    """``9 ca`` is 9 from c to a, as tables of keystrokes have it."""
    pairs = listing.texts(keys)
    if set(map(len, pairs)) != {2} or len(set(pairs)) < len(pairs):
        return None
    amounts, notes = listing.values(counts)
    example = f"{pairs[0]!r} read as from {pairs[0][0]!r} to {pairs[0][1]!r}"
    labels, indices = numbered(list("".join(pairs)), listing.grid.source)
    notes = (example, *notes)
    return PairList(listing, [keys, counts], labels, indices[::2], indices[1::2], amounts, notes, False)


def _ends_by_position(listing: Listing, columns: list[int], expected: bool) -> list[int] | None:
    """Find two neighbouring columns of words beside a value, or the first two of three columns."""
    grid, rows = listing.grid, listing.rows
    if not 2 < len(columns) <= MOST_COLUMNS:
        return None
    header = set(map(key, listing.header)) - {""}
    labels = {c: set(map(key, set(listing.texts(c)))) for c in columns}
    whole = {c for c in columns if grid.written[rows[:-1], c].all() and not header & labels[c]}
    neighbours = [[a, b] for a, b in pairwise(columns) if a in whole and b in whole]
    neighbours = [[a, b] for a, b in neighbours if set(range(a, b)) <= set(listing.columns)]
    numeric = [c for c in columns if c in listing.numeric]
    worded = [pair for pair in neighbours if set(pair).isdisjoint(numeric)]
    shared = any(labels[a] & labels[b] for a, b in worded)
    plausible = expected or not listing.like_chart()
    if worded and plausible and (shared if len(numeric) != 1 or len(columns) > 4 else True):
        ends = max(worded, key=lambda pair: len(labels[pair[0]] & labels[pair[1]]))
        has_value = numeric or (not listing.cells.letters and any(map(listing.holds_values, columns[2:])))
        if has_value and (expected or _are_names(listing, worded[0])):
            return ends
    first, second, *values = columns
    if [first, second] not in neighbours or len(values) > 1 or values[0] not in numeric:
        return None
    if expected or (len(rows) > 4 and labels[first] & labels[second]):
        return [first, second]
    no_loops = (grid.cells[rows, first] != grid.cells[rows, second]).all()
    if plausible and no_loops and numeric == columns and len(rows) > 2:
        return [first, second] if header or is_numbering(labels[first] | labels[second]) else None
    return None


def _are_names(listing: Listing, ends: list[int]) -> bool:
    """Tell the two columns of a list's names from two columns of a small chart."""
    grid, at = listing.grid, np.ix_(listing.rows, np.array(ends))
    only_letters = {cell.upper() for cell in set(grid.cells[at].flat)} <= {"", "-", *LETTERS}
    values = grid.numeric | grid.where(DASH.fullmatch)
    return values[at].mean() < 0.5 and not only_letters


def _pair_list(listing: Listing, ends: list[int], certain: bool) -> PairList:
    grid, rows = listing.grid, listing.rows
    column = _value_column(listing, ends)
    used = ends if column is None else [*ends, column]
    amounts, notes = None, tuple[str, ...]()
    if column is not None:
        amounts, notes = listing.values(column)
        last = grid.cells[rows[-1], ends]
        like_total = not all(last) or (len(rows) > 2 and any(map(totals.NAME.fullmatch, last)))
        if like_total and totals.adds_up(amounts[-1:], amounts[:-1, None]):
            rows, amounts, notes = rows[:-1], amounts[:-1], ("total dropped", *notes)
        if listing.header[column] or listing.named:
            notes = (f"values from {listing.titles([column])}", *notes)
    complete = grid.written[rows][:, ends].all(axis=1) & grid.filled[rows][:, used[2:]].all(axis=1)
    for row in rows[~complete]:
        wanted = "two labels" if column is None else "two labels and a value"
        raise grid.error(f"expected {wanted}, but found {','.join(grid.cells[row, used])[:60]!r}", row)
    set_apart = column is None and np.flatnonzero(np.diff(rows) > 1).tolist() == [len(rows) - 2]
    if set_apart and set(grid.cells[rows[-1], ends]).isdisjoint(grid.cells[rows[:-1]].flat):
        raise grid.error("this may be a footnote or a pair; remove it, or the empty line above it", rows[-1])
    labels, indices = numbered(grid.cells[rows][:, ends].ravel().tolist(), grid.source)
    if not listing.named and (broken := _badly_split(labels, certain)):
        raise grid.error(f"{broken[:30]!r} is hardly a label; write from,to,value, or name the columns")
    return PairList(listing, used, labels, indices[::2], indices[1::2], amounts, notes, certain)


def _value_column(listing: Listing, ends: list[int]) -> int | None:
    if listing.named:
        return None if len(listing.named) == 2 else listing.named[-1]
    others = [c for c in listing.columns if c not in ends + listing.titled(headers.ONE_WAY)]
    others = [c for c in others if not listing.holds_row_numbers(c) and not _joins(listing, c)]
    valued = [c for c in others if listing.holds_values(c)]
    remarks = listing.titled(headers.REMARKS)
    # Words where the values should stand are refused as such, and must not pass for remarks.
    worded = [c for c in others if c > max(ends) and c not in remarks]
    return listing.only_value([c for c in valued if c not in remarks] or valued or worded[:1], ends)


def _badly_split(labels: Labels, certain: bool) -> str | None:
    """Find a label with half a bracket, or of punctuation alone, unless these are the keys of a keyboard."""
    opened = [label for label in labels if re.search(r"[(\[{][^)\]}]+$", label[-100:])]
    if opened and any(re.match(r"[^(\[{]+[)\]}]", label) for label in labels):
        return opened[0]
    marks = [label for label in labels if not any(map(str.isalnum, label))]
    keyboard = len(labels) - len(marks) < 2 or any(len(label) == 1 and label.isalpha() for label in labels)
    marks += [label for label in labels[-2:] if len(label) > 1 and label.endswith(":")]
    return marks[0] if marks and not (certain or keyboard) else None
