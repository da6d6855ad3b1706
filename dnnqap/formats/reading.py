"""From the files that a user names to an instance. This is where a file's format is told from its content."""

import io
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from os import PathLike

from dnnqap.errors import InputError
from dnnqap.formats import roles
from dnnqap.formats.cells import text, workbook
from dnnqap.formats.cells.workbook import Workbook
from dnnqap.formats.hints import Hints
from dnnqap.formats.instances.assembly import assemble, seats_of
from dnnqap.formats.instances.dat import instance_name, parse_sections
from dnnqap.formats.instances.json_object import read_json_object
from dnnqap.formats.roles import Role
from dnnqap.formats.tables import npy
from dnnqap.formats.tables.charts.chart import Shape
from dnnqap.formats.tables.described import Floor, Hierarchy
from dnnqap.formats.tables.kinds import Form, Use, is_one_table, table_of_file, table_of_grid
from dnnqap.formats.tables.table import Table
from dnnqap.model.instance import Instance


def read_instance(path: str | PathLike[str]) -> Instance:
    """Read an instance file or a workbook; ``-`` is standard input. A bad file raises ``InputError``.

    The instance's ``notes`` say how the file was read, where it held more than plain numbers. Whatever
    had to be assumed is a ``UserWarning``.
    """
    instance = load_instance(os.fspath(path))
    for warning in instance.warnings:
        warnings.warn(warning, stacklevel=2)
    return instance


def load_instance(path: str) -> Instance:
    """Read an instance file, and leave it to the caller to show the instance's ``warnings``."""
    return read_layout(path, {}, None, Hints())


def split_path(path: str) -> tuple[str, list[str]]:
    """``plant.xlsx:Moves:trips`` is a file, a sheet and a column, unless a file has more of that name."""
    for count in range(3 * (not os.path.exists(path))):
        file, *parts = path.rsplit(":", count)
        if os.path.isfile(file) or (file == "-" and parts):
            return file, parts
    return path, []


def read_layout(
    file: str | None, paths: Mapping[Use, str], described: Floor | Hierarchy | None, hints: Hints
) -> Instance:
    """``file`` holds every matrix that ``paths`` and ``described`` do not give."""
    tables = _Tables(file, paths, hints)
    if file and isinstance(whole := tables.opened(file), bytes):
        if paths or described:
            raise InputError(f"{text.display_name(file)}: only a workbook combines with tables or --grid")
        return parse_instance(whole, text.display_name(file), instance_name(file), hints)
    flows = Form.ROUTES if Form.ROUTES in paths else Role.FLOW
    flow = tables.read(flows)
    distance = (
        described.table(hints)
        if described
        else tables.read(Form.LINKS if Form.LINKS in paths else Role.DISTANCE)
    )
    seats_of(flow, distance, hints)
    shape = len(flow.values), len(distance.values)
    linear = tables.read(Role.LINEAR, shape) if tables.has_linear() else None
    instance = assemble(flow, distance, linear, hints, instance_name(file or split_path(paths[flows])[0]))
    return replace(instance, notes=instance.notes + tables.unread())


class _Tables:
    """The files of one problem, each opened once."""

    def __init__(self, file: str | None, paths: Mapping[Use, str], hints: Hints) -> None:
        self._file, self._paths, self._hints = file, paths, hints
        self.opened = cache(_open)
        self._sheets_read: list[str] = []

    def _workbook(self) -> Workbook | None:
        whole = self.opened(self._file) if self._file else None
        return whole if isinstance(whole, Workbook) else None

    def has_linear(self) -> bool:
        book = self._workbook()
        return Role.LINEAR in self._paths or bool(book and book.sheet_for(Role.LINEAR))

    def read(self, use: Use, shape: Shape | None = None) -> Table:
        path, parts = split_path(self._paths[use]) if use in self._paths else (str(self._file), [])
        content = self.opened(path)
        if isinstance(content, bytes):
            hints = replace(self._hints, column=":".join(parts) or None)
            return table_of_file(content, text.display_name(path), use, hints, shape)
        sheet = parts[0] if parts else content.sheet_for(use, named_alone=use in self._paths)
        if not sheet:
            raise content.missing(f"name the sheet with --{use} FILE:SHEET, since none is called {use}")
        self._sheets_read.append(sheet.casefold())
        hints = replace(self._hints, column=":".join(parts[1:]) or None)
        return table_of_grid(content.grid(sheet), use, hints, shape)

    def unread(self) -> tuple[str, ...]:
        book = self._workbook()
        unread = [name for name in book.sheets if name.casefold() not in self._sheets_read] if book else []
        return (f"not read: {', '.join(map(repr, unread[:20]))}",) * bool(unread)


def _open(path: str) -> bytes | Workbook:
    data, source = text.load_bytes(path), text.display_name(path)
    if data.startswith(workbook.MAGIC):
        return Workbook(data, source)
    return data if data.startswith(npy.MAGIC) else text.clean(io.BytesIO(data), source)


def parse_instance(data: bytes, source: str, name: str, hints: Hints) -> Instance:
    if is_one_table(data, source):
        raise InputError(f"{source}: this holds one matrix; give it with --flow, --distance or --links")
    sections = (
        read_json_object(data, source)
        if re.match(rb"\s*\{", data)
        else parse_sections(data, source, hints.decimal)
    )
    for role in Role.FLOW, Role.DISTANCE:
        if role not in sections:
            raise InputError(f"{source}: it names no {role} matrix")
    tables = {
        role: replace(table, notes=(f"named {title!r}",) * bool(title) + table.notes)
        for role, (title, table) in sections.items()
    }
    # Bare matrices, and those that are only called A and B, stand as they are.
    is_chart = roles.spelled_role(sections[Role.DISTANCE][0])
    return assemble(
        tables[Role.FLOW], tables[Role.DISTANCE], tables.get(Role.LINEAR), hints, name, bool(is_chart)
    )
