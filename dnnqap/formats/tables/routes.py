"""This module reads a row for each product, with its volume and stops. Each leg adds to a flow."""

import re

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import counted
from dnnqap.formats.cells.grid import MOST_TITLES, Grid
from dnnqap.formats.cells.numerals import is_numeral
from dnnqap.formats.cells.values import Cells
from dnnqap.formats.tables import totals
from dnnqap.formats.tables.labels import are_numbers, mostly_shared, numbered
from dnnqap.formats.tables.listing import Listing, find_listing
from dnnqap.formats.tables.lists import added_up
from dnnqap.formats.tables.table import Interpretation, Table

_STOPS = re.compile(
    r"(?i)(\w+[\W_])?(routes?|routing|sequence|path|stops?|steps?|op|operations?|stations?|stages?|machines?)"
    r"[\W_]*\d*|\d{1,2}(st|nd|rd|th)?"
)
_SURE_STOPS = re.compile(r"(?i)(\w+[\W_])?(routes?|routing|sequence|path|\w+s|(stop|step)[\W_]*\d+)|\d.*|")
"""Under the other headers of stops, such as ``Machine 1``, there may be times or a row for each step."""
_VOLUME = re.compile(
    r"(?i)(\w+[\W_])?(volumes?|vol|quantity|qty|demand|trips|units|count|amount|loads|frequency|menge)([\W_].*)?"
)
_PRODUCT = re.compile(r"(?i)(products?|parts?|items?|jobs?|orders?|sku|name|id|no|nr|#|)([\W_].*)?")
_ARROW = r"(?<!-)-*+>+|=>|[→⇒➔]"
_SEPARATORS = [_ARROW, r"\s[-–—]\s", r"[,;|]", r"[-–—]", r"/"]
"""A name may hold a later separator than the one in use, as ``X-ray > Lab`` does."""


def read_routes(cells: Cells) -> Interpretation:
    """The user may name the column of volumes, or leave its place empty, and then the columns of stops."""
    grid = cells.grid
    top = next((row for row in range(min(len(grid.cells), MOST_TITLES)) if _is_header(grid, row)), None)
    listing = find_listing(cells, known_header=top)
    if not listing:
        raise grid.error("expected a row for each product, with its volume and its stops")
    rows = listing.rows
    for row in np.setdiff1d(np.flatnonzero(grid.where(re.compile(_ARROW).search).any(axis=1)), rows):
        if row == rows[-1] + 1 or row == rows[0] - 1 != top:
            raise grid.error("this may be a route, but is unlike the other lines; mend or remove it", row)
    no_volume = cells.hints.columns.startswith(",")
    named_stops = listing.named if no_volume else listing.named[1:]
    titled = _titled_stops(listing) if listing.header_row == top else []
    stops = named_stops or titled or _stops_by_position(listing)
    volume = None if no_volume else listing.named[0] if listing.named else _volume_column(listing, stops)
    volumes, notes = (np.ones(len(rows)), ()) if volume is None else listing.values(volume)
    routes, separator = _routes(grid, rows, stops)
    if not routes[-1] and totals.adds_up(volumes[-1:], volumes[:-1, None]):
        routes, volumes, notes = routes[:-1], volumes[:-1], ("total dropped", *notes)
    for row, route, amount in zip(rows, routes, volumes):
        if not route or not all(route) or np.isnan(amount):
            raise grid.error("expected a volume and stops, none of them blank", row)
    labels, visits = numbered([stop for route in routes for stop in route], grid.source)
    lengths = list(map(len, routes))
    legs = np.delete(np.arange(len(visits)), np.cumsum(lengths) - 1)
    if not len(legs):
        raise grid.error("no route has two stops; write them as A > B > C, or in columns")
    flows = added_up(len(labels), visits[legs], visits[legs + 1], np.repeat(volumes, lengths)[legs])
    table = Table(grid.source, flows, labels, labels, ordered=are_numbers(labels), complete=True).noted(
        f"{counted(len(routes), 'route')} with {counted(len(legs), 'leg')}",
        f"stops split at {separator!r}" if separator else "stops in columns",
        "each counts once" if volume is None else f"volumes from {listing.titles([volume])}",
        *notes,
    )
    used = stops if volume is None else [volume, *stops]
    certain = bool(named_stops) or (stops == titled and set(stops) <= set(listing.titled(_SURE_STOPS)))
    naming = listing.naming(used, ["stop" if volume is None else "volume"])
    if not (certain or re.fullmatch(_ARROW, separator) or _are_borne_out(listing, routes, stops)):
        fault = f"nothing shows that each row has a whole route in {listing.titles(stops)}"
        raise listing.doubt(fault, naming)
    # The names of the products are of no use, and need no note.
    products = [c for c in listing.columns[:1] if not grid.numeric[rows, c].any()]
    return listing.offer(table, naming, used + products, certain)


def _are_borne_out(listing: Listing, routes: list[list[str]], stops: list[int]) -> bool:
    """Tell whether the stops are words, and either their columns are numbered or they recur along routes."""
    left = [stop for route in routes for stop in route[:-1]]
    reached = [stop for route in routes for stop in route[1:]]
    is_series = all(listing.header[column][-1:].isdigit() for column in stops)
    are_words = listing.is_bare or not all(map(is_numeral, left))  # With no header, numbers do as well.
    return are_words and (is_series or mostly_shared(left, reached))


def _is_header(grid: Grid, row: int) -> bool:
    words = [cell for cell in grid.cells[row] if cell.strip() and not cell.isdecimal()]
    stops = [word for word in words if _STOPS.fullmatch(word)]
    volume = any(map(_VOLUME.fullmatch, words))
    counting_only = all(cell.isdecimal() and len(cell) < 3 for cell in grid.cells[row, grid.numeric[row]])
    if grid.numeric[row].any():
        return volume and counting_only and grid.numeric[row].sum() > 1
    return len(words) > 1 and (volume or bool(stops))


def _titled_stops(listing: Listing) -> list[int]:
    """One heading may stand over all the columns that follow it."""
    stops: list[int] = []
    for column, heading in enumerate(listing.header):
        untitled = not heading or heading.startswith("Unnamed")
        if _STOPS.fullmatch(heading) or (untitled and column - 1 in stops):
            stops.append(column)
    return [column for column in stops if column in listing.columns]


def _stops_by_position(listing: Listing) -> list[int]:
    """Take the only column with separators, or else all that follows the first column of numbers."""
    others = [c for c in listing.columns if c not in listing.numeric]
    joined = [c for c in others if all(re.search("|".join(_SEPARATORS), x) for x in listing.texts(c)[:-1])]
    after = [c for c in listing.columns if listing.numeric and c > listing.numeric[0]]
    if len(joined) != 1 and not after:
        raise listing.grid.error("cannot tell the stops; head them route, or stop 1, stop 2 and so on")
    return joined if len(joined) == 1 else after


def _volume_column(listing: Listing, stops: list[int]) -> int | None:
    others = [c for c in listing.columns if c not in stops]
    titled = [c for c in others if c in listing.titled(_VOLUME)]
    products = [c for c in listing.titled(_PRODUCT) if listing.header[c] or (c == 0 and any(listing.header))]
    # Under a header, even one number makes a column a candidate, so that a slip in it is refused.
    with_number = [c for c in others if listing.header[c] and listing.grid.numeric[listing.rows, c].any()]
    valued = [c for c in others if c in listing.numeric or (c > 0 and listing.holds_values(c))]
    candidates = titled or sorted({*with_number, *valued} - set(products))
    return listing.only_value(candidates, candidates[:1] + stops)


def _routes(grid: Grid, rows: Array, stops: list[int]) -> tuple[list[list[str]], str]:
    """Return the stops of each row, and what stands between two stops that share a cell."""
    is_stop = grid.filled & ~grid.dashes
    block = [grid.cells[row, stops][is_stop[row, stops]].tolist() for row in rows]
    if max(map(len, block)) > 1:
        texts = [" > ".join(cell for cell in row if not re.fullmatch(_ARROW, cell)) for row in block]
        return [_split(_ARROW, text) for text in texts], ""
    texts = [row[0] if row else "" for row in block]
    for index, pattern in enumerate(_SEPARATORS):
        if example := next(filter(None, (re.search(pattern, text) for text in texts)), None):
            for row, text in zip(rows, texts):
                if not re.search(pattern, text) and re.search("|".join(_SEPARATORS[index:]), text):
                    raise grid.error(f"the other routes have {example[0].strip()!r} between stops", row)
            return [_split(pattern, text) for text in texts], example[0].strip()
    return [[text] if text else [] for text in texts], ""


def _split(separator: str, route: str) -> list[str]:
    return [stop.strip() for stop in re.split(separator, route)] if route else []
