"""This module finds the two ends and the values of a list that has a row for each pair."""

from dataclasses import dataclass, replace
from itertools import combinations

from dnnqap.arrays import Array
from dnnqap.formats.cells.grid import JOINER, SPACES
from dnnqap.formats.cells.numerals import is_numeral
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables import headers, totals
from dnnqap.formats.tables.labels import are_numbers, key, mostly_shared, numbered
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
        listing, labels = self.listing, self.labels
        listing.check_lines_outside(self.used[:2], labels)
        table = Table(listing.grid.source, values, labels, labels, ordered=are_numbers(labels), complete=True)
        table = table.noted(kind, *self.notes, *notes)
        return listing.offer(table, listing.naming(self.used), self.used, self.certain)


def find_pairs(cells: Cells, expected: bool = False) -> PairList | None:
    """Return None if the grid is no such list. Where one is ``expected``, no matrix is its rival."""
    listing = find_listing(cells)
    if not listing:
        return None
    named = listing.named
    if len(named) > 3:
        raise cells.grid.error("too many columns are named; name those of from,to,value or of name,x,y,z")
    ends = named[:2] if len(named) > 1 else names_ends(listing.header)
    if ends:
        return _pair_list(listing, ends, certain=True)
    expected = expected or bool(named)
    repeated = set(listing.header) & set(listing.texts(listing.columns[0])) - {""}
    if len(repeated) > 1 or len(listing.columns) > MOST_COLUMNS:
        return None  # It is a chart, whose own fault is the one to report.
    columns = [c for c in listing.columns if not _joins(listing, c)]
    if len(columns) == 2:
        return _two_columns(listing, columns, expected)
    if len(columns) > 3 and listing.holds_row_numbers(columns[0]):
        columns = columns[1:]
    ends = _ends_by_position(listing, columns, expected)
    return _pair_list(listing, ends, certain=False) if ends else None


def _joins(listing: Listing, column: int) -> bool:
    """Tell whether a column holds the same arrow, or word like it, between the others in every row."""
    first, *others = set(listing.texts(column))
    return not others and bool(JOINER.fullmatch(first)) and listing.columns[0] < column < listing.columns[-1]


def _may_be_header(listing: Listing) -> bool:
    """In a list with no numbers, a first row whose words never recur may be a header or one more pair."""
    grid, (top, *rest) = listing.grid, listing.rows
    if listing.header_row is not None or not rest or listing.cells.valued[top].any():
        return False
    return set(map(key, grid.cells[top, listing.columns])).isdisjoint(map(key, set(grid.cells[rest].flat)))


def _two_columns(listing: Listing, columns: list[int], expected: bool) -> PairList | None:
    """Read the ends of edges, or a count beside a pair of keys."""
    grid, rows = listing.grid, listing.rows
    texts, numeric = grid.cells[rows][:, columns], grid.numeric[rows][:, columns]
    like_matrix = len(rows) < 3 and numeric.any() and not listing.may_be_links(columns)
    if listing.cells.letters or (like_matrix and not expected):
        return None
    if numeric[:, 0].all() != numeric[:, 1].all():
        return None if expected else _counted_keys(listing, *(columns if numeric[0, 1] else columns[::-1]))
    if not are_numbers(set(texts[numeric])):
        return None
    if numeric.all() and len(rows) > 2 and texts[0, 1] == str(len(rows) - 1):
        nodes = {int(key(text)) for text in set(texts[1:].flat)}
        if int(key(texts[0, 0])) in (len(nodes), max(nodes) + (0 in nodes)):
            raise grid.error("this may count nodes and edges; remove it, or head the list from,to", rows[0])
    return _pair_list(listing, columns, certain=False, is_network=expected)


def _counted_keys(listing: Listing, keys: int, counts: int) -> PairList | None:
    """``9 ca`` is 9 from c to a, as tables of keystrokes have it."""
    pairs = listing.texts(keys)
    if set(map(len, pairs)) != {2} or len(set(pairs)) < len(pairs):
        return None
    like_text = "".join(pairs).islower() or mostly_shared(*zip(*pairs))
    if not (keys in listing.titled(headers.KEYS) or (listing.is_bare and like_text)):
        raise listing.grid.error(f"{pairs[0]!r} may be a code; if it is two keys, head its column bigram")
    amounts, notes = listing.values(counts)
    example = f"{pairs[0]!r} read as from {pairs[0][0]!r} to {pairs[0][1]!r}"
    labels, indices = numbered(list("".join(pairs)), listing.grid.source)
    notes = (example, *notes)
    return PairList(listing, [keys, counts], labels, indices[::2], indices[1::2], amounts, notes, False)


def _ends_by_position(listing: Listing, columns: list[int], expected: bool) -> list[int] | None:
    """Find two columns of words that share labels, or else the first two of three columns."""
    whole = [c for c in columns if listing.grid.written[listing.rows[:-1], c].all()]
    worded = [c for c in whole if c not in listing.numeric]
    labels = {c: set(listing.texts(c)) for c in worded}
    shared = {(a, b): len(labels[a] & labels[b]) for a, b in combinations(worded, 2)}
    if any(shared.values()):
        return list(max(shared, key=shared.__getitem__))
    if len(columns) > 3:
        columns = [c for c in columns if c in listing.numeric or len(set(listing.texts(c))) > 1]
    if len(columns) != 3 or not set(columns[:2]) <= set(whole) or not listing.holds_values(columns[2]):
        return None
    first, second = map(listing.texts, columns[:2])
    if expected or columns[1] not in listing.numeric or any(listing.header):
        return columns[:2]
    is_long = len(first) > 4 and are_numbers(first + second)
    return columns[:2] if is_long or (len(first) > 2 and listing.may_be_links(columns)) else None


def _pair_list(listing: Listing, ends: list[int], certain: bool, is_network: bool = False) -> PairList:
    """In a network, a first line that is linked to no other can only be a header."""
    guessed_header = _may_be_header(listing)
    if guessed_header:
        listing = replace(listing, rows=listing.rows[1:], header_row=listing.rows[0])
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
    labels, indices = numbered(grid.cells[rows][:, ends].ravel().tolist(), grid.source)
    doubt = "" if certain else _doubt(listing, ends, labels)
    if guessed_header and not (doubt or is_network):
        doubt = f"its first line, {listing.titles(ends)}, is taken for a header, but may be a pair"
    if doubt:
        raise listing.doubt(doubt, listing.naming(used))
    return PairList(listing, used, labels, indices[::2], indices[1::2], amounts, notes, certain)


def _doubt(listing: Listing, ends: list[int], labels: Labels) -> str:
    """Say why the data do not bear out that these columns, whose headers are unknown, hold two ends."""
    first, second = map(listing.texts, ends)
    if ends[1] - ends[0] == 2 and _joins(listing, ends[0] + 1):
        return ""
    if not all(map(is_numeral, labels)):
        if mostly_shared(first, second) or (listing.is_bare and not set(first).isdisjoint(second)):
            return ""
        return f"{listing.titles(ends)} share too few labels to be pairs, as {first[0]!r} and {second[0]!r}"
    if not listing.is_bare:
        return f"nothing shows that the numbers under {listing.titles(ends)} count the same things"
    top = list(listing.grid.cells[listing.rows[0], listing.columns])
    twice = list(zip(first, second)).count(("0", "1")) > 1
    like_header = top == ["0", "1", "2"] or (top == ["0", "1"] and twice)
    if like_header and listing.grid.delimiter != SPACES:
        return f"{','.join(top)} is taken for a pair, but may be the header that pandas writes"
    return ""


def _value_column(listing: Listing, ends: list[int]) -> int | None:
    if listing.named:
        return None if len(listing.named) == 2 else listing.named[-1]
    others = [c for c in listing.columns if c not in ends + listing.titled(headers.ONE_WAY)]
    others = [c for c in others if not listing.holds_row_numbers(c) and not _joins(listing, c)]
    if len(others) > 1:
        others = listing.beside(ends[0], others)
    valued = [c for c in others if listing.holds_values(c)]
    remarks = listing.titled(headers.REMARKS)
    # Words where the values should stand are refused as such, and must not pass for remarks.
    worded = [c for c in others if c > max(ends) and c not in remarks]
    candidates = [c for c in valued if c not in remarks] or valued or worded[:1]
    column = listing.only_value(candidates, ends + candidates[:1])
    if candidates and (column in listing.titled(headers.NO_AMOUNT) or not valued):
        fault = f"{listing.titles(candidates)} holds no amounts"
        raise listing.grid.error(f"{fault}; if each line counts 1, {listing.naming(ends)}")
    return column
