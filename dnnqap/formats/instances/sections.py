"""This module gives the matrices of one file their roles, by their names or else by their order."""

import numpy as np

from dnnqap.arrays import Array
from dnnqap.errors import InputError
from dnnqap.formats import roles
from dnnqap.formats.cells.lines import Row
from dnnqap.formats.roles import Role
from dnnqap.formats.tables.table import Table

Sections = dict[Role, tuple[str, Table]]
"""Each role has a matrix and its name, which is empty if it has none."""


def named_sections(
    matrices: Array, starts: list[Row], body: list[Row], at_top: bool, source: str
) -> Sections:
    """``starts`` has the first row of each matrix. If that is ``at_top``, text above it may be a title."""
    may_be_title = at_top and not any(row.captions for row in starts[1:])
    titles = [_title(row, source, may_be_title and row is starts[0]) for row in starts]
    remarks = [row.comment if roles.role_of(row.comment) else "" for row in starts]
    if not any(titles) and all(remarks) and len(set(map(roles.role_of, remarks))) == len(remarks):
        titles = remarks
    named = [roles.role_of(title) for title in titles]
    for role in Role:
        if named.count(role) > 1:
            raise InputError(f"{source}: two sections are {role} matrices, as of several objectives")
    usual = list(Role)[: len(matrices)]
    if named.count(None) > 1 and any(role and role != place for role, place in zip(named, usual)):
        raise InputError(f"{source}: one matrix is named and out of the usual order, so name the others too")
    left = iter(role for role in Role if role not in named)
    sections: Sections = {}
    for values, title, remark, given in zip(matrices, titles, remarks, named):
        role = given or next(left)
        if role != Role.LINEAR and np.isinf(values).any():
            row = next(row for row in body[body.index(starts[len(sections)]) :] if row.barred)
            fault = "is not a number" if len(row.barred) == 1 else "is an infinity, as only linear costs are"
            raise InputError(f"{source}: line {row.line}: {row.barred!r} {fault}")
        contrary = remark and roles.role_of(remark) != role
        notes = (f"by its place in the file, despite the comment {remark[:30]!r}",) if contrary else ()
        sections[role] = title, Table(source, values, notes=notes)
    return sections


def _title(row: Row, source: str, may_be_title: bool) -> str:
    for caption in reversed(row.captions):
        if roles.role_of(caption.text) and (roles.is_bare(caption.text) or not may_be_title):
            return caption.text[:40]
    if row.captions and not may_be_title and not roles.is_neutral((last := row.captions[-1]).text):
        fault = f"line {last.line}: the name {last.text[:40]!r} is not understood"
        raise InputError(f"{source}: {fault}; use flow, distance or linear, or make it a comment with #")
    return ""
