"""This module leads from the files that a user names to an instance."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from dnnqap.errors import InputError
from dnnqap.formats import roles
from dnnqap.formats.cells.networkx_lines import is_networkx
from dnnqap.formats.cells.workbook import Workbook
from dnnqap.formats.hints import Argument, Hints
from dnnqap.formats.instances.assembly import assemble, seats_of
from dnnqap.formats.instances.dat import instance_name, parse_sections
from dnnqap.formats.instances.json_object import read_json_object
from dnnqap.formats.roles import Role
from dnnqap.formats.selection import Selection, open_file, select
from dnnqap.formats.tables.kinds import Form, Use, table_of_file, table_of_grid
from dnnqap.formats.tables.matrices import matrix_reader
from dnnqap.formats.tables.result import check_distinct
from dnnqap.formats.tables.table import Shape, Table
from dnnqap.model.instance import Instance


def read_instance(path: str | os.PathLike[str], *, maximize: bool = False) -> Instance:
    """Read an instance file or a workbook; ``-`` is standard input. A bad file raises ``InputError``.

    The instance's ``notes`` say how the file was read, where it held more than plain numbers. With
    ``maximize``, its distances may be similarities or the second graph of a matching.
    """
    return read_layout(os.fspath(path), {}, None, Hints(maximize=maximize))


def read_layout(
    file: str | None, paths: Mapping[Use, str], described: Table | None, hints: Hints
) -> Instance:
    """``file`` holds every matrix that is not in ``paths``, or ``described`` by an option such as --grid."""
    opened = cache(open_file)
    hints = replace(hints, argument=Argument("--distance"))
    whole = select(file, opened) if file else None
    book = whole.content if whole and isinstance(whole.content, Workbook) and not whole.sheet else None
    if whole and not book:
        if paths or described:
            raise InputError(f"{whole.source}: only a whole workbook combines with tables or --grid")
        return parse_instance(whole.text(), whole.source, instance_name(whole.path), hints)
    flows = Form.ROUTES if Form.ROUTES in paths else Role.FLOW
    distances = Form.LINKS if Form.LINKS in paths else Role.DISTANCE
    uses: list[Use] = [flows] if described else [flows, distances]
    sheet = book.sheet_for(Role.LINEAR) if book and Role.LINEAR not in paths else ""
    _refuse_placements(sheet, str(file), f"call it Linear, or {Argument('--linear', str(file), sheet)}")
    if sheet or Role.LINEAR in paths:
        uses.append(Role.LINEAR)
    parts = {use: _for_use(select(paths.get(use) or str(file), opened), use, use in paths) for use in uses}
    if not hints.maximize:  # A graph may be matched with itself.
        check_distinct(list(parts.values()))
    flow = _table(parts[flows], flows, hints)
    distance = described or _table(parts[distances], distances, hints)
    seats_of(flow, distance, hints)
    shape = len(flow.values), len(distance.values)
    linear = _table(parts[Role.LINEAR], Role.LINEAR, hints, shape) if Role.LINEAR in parts else None
    instance = assemble(flow, distance, linear, hints, instance_name(file or parts[flows].path))
    used = {part.sheet.casefold() for part in parts.values()}
    if book and (unread := [name for name in book.sheets if name.casefold() not in used]):
        return replace(instance, notes=(*instance.notes, f"not read: {', '.join(map(repr, unread[:20]))}"))
    return instance


def _for_use(part: Selection, use: Use, named_alone: bool) -> Selection:
    if isinstance(part.content, Workbook) and not part.sheet:
        if not (sheet := part.content.sheet_for(use, named_alone)):
            raise part.content.missing(f"it has no {use} sheet; give one with --{use} FILE:SHEET")
        part = replace(part, sheet=sheet)
    return replace(part, option=f"--{use}")


def _table(part: Selection, use: Use, hints: Hints, shape: Shape | None = None) -> Table:
    hints = replace(hints, argument=part)
    if isinstance(part.content, bytes) and not part.cells:
        return table_of_file(part.content, part.source, use, hints, shape)
    return table_of_grid(part.grid(), use, hints, shape)


def _refuse_placements(name: str, source: str, remedy: str) -> None:
    if roles.may_name_placements(name):
        fault = f"{name!r} may hold fixed placements, which only --fix gives"
        raise InputError(f"{source}: {fault}; if it holds linear costs, {remedy}")


def parse_instance(data: bytes, source: str, name: str, hints: Hints) -> Instance:
    if matrix_reader(data, source) or is_networkx(data):
        raise InputError(f"{source}: this holds one matrix; give it with --flow, --distance or --links")
    is_json = re.match(rb"\s*\{", data)
    sections = read_json_object(data, source) if is_json else parse_sections(data, source, hints.decimal)
    for role in Role.FLOW, Role.DISTANCE:
        if role not in sections:
            raise InputError(f"{source}: it names no {role} matrix")
    tables = {}
    for role, (title, table) in sections.items():
        tables[role] = replace(table, notes=(f"named {title!r}", *table.notes)) if title else table
        _refuse_placements(title if role == Role.LINEAR else "", source, "call it Linear")
    linear = tables.get(Role.LINEAR)
    # Bare matrices, and those that are only called A and B, stand as they are.
    is_chart = roles.spelled_role(sections[Role.DISTANCE][0]) is not None
    return assemble(tables[Role.FLOW], tables[Role.DISTANCE], linear, hints, name, is_chart)
