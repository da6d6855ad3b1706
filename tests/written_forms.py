"""Random problems, written in every form that people keep them in, and then disturbed as people do."""

import csv
import io
import random
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

LABELS = {
    "words": ["Dock", "Saw", "Paint shop", "Bay 2", "Drill, big", "Pack", "Büro", "QC", "Store"],
    "keys": [*' ;,"#-.eaoiux1'],
    "letters": [*"ABCDEFGHI"],
    "scripts": ["仓库", "склад", "مخزن", "αποθήκη", "गोदाम", "창고", "=1+1", "$a$", "'q"],
    "rooms": [str(number) for number in (101, 102, 105, 210, 211, 300, 301, 415, 520)],
    "counting": [str(number + 1) for number in range(9)],
}
LETTERS = dict(zip((4, 3, 2, 1, 0, -1), "AEIOUX"))
EXTRA_HEADS = ["Area", "Shift", "Rank", "tonnes", "Zone", "m2", "year", "Priority"]
CORNERS = ["", "from/to", "From", "Row Labels"]
UNPROVEN = "numbers under unknown headers"
"""Such a list cannot be told from order lines."""


@dataclass
class Sheet:
    rows: list
    kind: str
    """``chart`` and ``list`` have a header row; ``bare`` has none."""
    option: str = ""
    """Where it is not that of its role."""


@dataclass
class WrittenProblem:
    check: Callable
    """This asserts that an instance has the matrices that were written."""
    forms: dict
    """Each role has the name of the form that it was written in, or of the change that was made to it."""
    paths: dict
    workbook: str | None = None
    frames: dict | None = None


class Writer:
    def __init__(self, seed):
        self.rng, self.unlabelled, self.sorted = random.Random(seed), set(), set()
        self.form, self.change = None, None

    def maybe(self, chance=0.3):
        return self.rng.random() < chance

    def labels(self, count):
        kind = self.rng.choice(list(LABELS))
        return LABELS[kind][:count] if kind in ("rooms", "counting") else self.rng.sample(LABELS[kind], count)

    def matrix(self, rows, columns, least):
        unit = self.rng.choice([1, 1, 1, 250, Decimal("0.1"), Decimal("1.25")])
        draw = lambda: 0 if not least and self.maybe() else self.rng.randint(1, 60) * unit  # noqa: E731
        return np.array([[draw() for _ in range(columns)] for _ in range(rows)], dtype=object)

    def chart(self, cells, values, down, across):
        rng = self.rng
        top, side = rng.choice([(True, True)] * 4 + [(True, False), (False, True), (False, False)])
        side |= id(down) in self.sorted  # or its rows would stand in the order of the pivot table
        columns = list(range(len(across)))
        in_order = across[0].isdigit() or id(across) in self.unlabelled
        if not (top or side):
            self.unlabelled.add(id(across))
        if top and side and not in_order and self.maybe():
            rng.shuffle(columns)
        body, head = [[row[c] for c in columns] for row in cells], [across[c] for c in columns]
        down, total = list(down), rng.choice(["Total", "Итого", "all", "合计"])
        if values is not None:
            values = values[:, columns]
            if self.maybe(0.25):
                values = np.column_stack([values, values.sum(axis=1)])
                body, head = [[*row, end] for row, end in zip(body, values[:, -1])], [*head, total]
            if self.maybe(0.25):
                body, down = [*body, list(values.sum(axis=0))], [*down, total]
        if self.maybe(0.2):
            body, head = [[*row, rng.choice(["checked", "see plan", ""])] for row in body], [*head, "Remarks"]
        if side:
            last, corner = self.maybe(0.15), rng.choice(["", "", "from/to"])
            body = [[*row, name] if last else [name, *row] for row, name in zip(body, down)]
            head = [*head, corner] if last else [corner, *head]
        return Sheet([head] * top + body, "chart" if top else "bare")

    def flow(self, names):
        n, rng = len(names), self.rng
        form = rng.choice(
            ["chart"] * 3 + ["triangle", "pairs", "letters", "pivot", "edges", "routes", "file"]
        )
        self.form = f"flow: {form}"
        A = self.matrix(n, n, 0) * (1 - np.eye(n, dtype=int))
        for i in range(n - 1):
            A[i, i + 1] = A[i, i + 1] or 7  # so that a list names every facility
        if form in ("pivot", "edges", "routes", "file"):
            return getattr(self, form)(A, names)
        if form == "pairs":
            parts = lambda value: [value - 1, 1] if self.maybe() else [value]  # noqa: E731
            rows = [[names[i], names[j], x] for (i, j), v in np.ndenumerate(A) if v for x in parts(v)]
            rng.shuffle(rows)
            head = rng.choice([["from", "to", "trips"], ["Von", "Nach", "Menge"], ["源", "至", "量"], None])
            if head and head[0] == "源" and all(map(str.isdecimal, names)):
                self.form = UNPROVEN
            return A, Sheet([head, *rows], "list") if head else Sheet(rows, "bare")
        if form == "letters":
            A = np.triu([[rng.choice(list(LETTERS)) for _ in range(n)] for _ in range(n)], 1)
            case = rng.choice([str.upper, str.lower])
            cells = [[case(LETTERS[A[i, j]]) if i < j else "" for j in range(n)] for i in range(n)]
            return A, self.chart(cells, None, names, names)
        A = np.triu(A) if form == "triangle" else A
        zero = rng.choice([0, 0, "", "-", "--"])
        diagonal = rng.choice([zero, zero, "x", "-"])
        cells = [[diagonal if i == j else A[i, j] or zero for j in range(n)] for i in range(n)]
        return A, self.chart(cells, A, names, names)

    def pivot(self, A, names):
        """Sorted, and with no line for a facility that sends nothing or receives nothing."""
        self.sorted.add(id(names))
        A[:, 0] *= self.maybe(0.2)
        A[-1] *= self.maybe(0.2)
        down, across = (sorted(np.flatnonzero((M != 0).any(axis=1)), key=names.__getitem__) for M in (A, A.T))
        zero, corner = self.rng.choice([0, ""]), self.rng.choice(["From", "Row Labels", ""])
        rows = [[names[i], *(A[i, j] or zero for j in across)] for i in down]
        rows = [[corner, *(names[j] for j in across)], *rows]
        if self.maybe():
            values = A[np.ix_(down, across)]
            rows = [[*row, end] for row, end in zip(rows, ["Grand Total", *values.sum(axis=1)])]
            rows.append(["Grand Total", *values.sum(axis=0), values.sum()])
        return A, Sheet(rows, "chart")

    def edges(self, A, names):
        rows = [[names[i], names[j]] for i, j in np.argwhere(A != 0)]
        head = self.rng.choice([["from", "to"], ["source", "target"], None])
        return (A != 0) * 1, Sheet([head] * bool(head) + rows, "edges")

    def routes(self, A, names):
        rng, n, rows = self.rng, len(names), []
        A, plain = 0 * A, all(name.replace(" ", "").isalnum() for name in names)
        joint = rng.choice([" > ", "->", "-", " - ", None]) if plain else None
        if not plain and {" ", "-"} & set(names):
            return self.flow(names)
        for product in range(rng.randint(2, 5)):
            stops, volume = rng.sample(range(n), rng.randint(2, n) if product else n), rng.randint(1, 90)
            for leg in zip(stops, stops[1:]):
                A[leg] += volume
            route = [names[stop] for stop in stops]
            rows.append(
                [
                    f"Part {product}",
                    volume,
                    *([joint.join(route)] if joint else route + [""] * (n - len(route))),
                ]
            )
        head = ["product", "volume", *(["route"] if joint else (f"stop {k + 1}" for k in range(n)))]
        return A, Sheet([head, *rows], "list" if joint else "stops", "routes")

    def file(self, A, names):
        """In a format that announces itself."""
        form, n = self.rng.choice(["mtx", "graph", "npy", "edgelist"]), len(names)
        if form == "edgelist" and all(name.isalnum() for name in names):
            lines = [f"{names[i]} {names[j]} {{'weight': {A[i, j]}}}" for i, j in np.argwhere(A != 0)]
            return A, (form, "\n".join(lines).encode())
        self.unlabelled.add(id(names))
        if form == "npy":
            np.save(stream := io.BytesIO(), A.astype(float))
            return A, (form, stream.getvalue())
        symmetric = form == "graph" or self.maybe()
        A = A + A.T if symmetric else A
        if form == "graph":
            lines = [" ".join(f"{j + 1} {A[i, j]}" for j in np.flatnonzero(A[i] != 0)) for i in range(n)]
            return A, (form, "\n".join([f"{n} {(A != 0).sum() // 2} 001", *lines]).encode())
        lines = [f"{i + 1} {j + 1} {A[i, j]}" for i, j in np.argwhere(A != 0) if i > j or not symmetric]
        banner = f"%%MatrixMarket matrix coordinate real {'symmetric' if symmetric else 'general'}"
        return A, ("mtx", "\n".join([banner, f"{n} {n} {len(lines)}", *lines]).encode())

    def links(self, names):
        rng, n, weighted = self.rng, len(names), self.maybe(0.6)
        ends = sorted({(rng.randrange(b), b) for b in [*range(1, n), *rng.sample(range(1, n), 2)]})
        B = np.full((n, n), 10**6, dtype=object) * (1 - np.eye(n, dtype=int))
        for (a, b), length in zip(ends, lengths := self.matrix(len(ends), 1, 1)[:, 0]):
            B[a, b] = B[b, a] = length if weighted else 1
        for via in range(n):
            B = np.minimum(B, B[:, via, None] + B[via])
        rows = [[names[a], names[b], length][: 2 + weighted] for (a, b), length in zip(ends, lengths)]
        head = [["from", "to", "metres"][: 2 + weighted]] * self.maybe(0.7)
        option = "distance" if self.maybe(0.1) and (B[np.triu_indices(n, 1)].size > len(ends)) else "links"
        if option == "distance":
            self.form = "links as distances"
        return B, Sheet(head + rows, "edges" if not weighted else "list" if head else "bare", option)

    def disturbed(self, sheet):
        rng, rows = self.rng, [list(row) for row in sheet.rows]
        changes = ["column", "label", "table", "order", "index", None, None]
        if sheet.kind in ("list", "edges"):
            changes += ["units", "arrows", "constant", "spelling"]
        how, width = rng.choice(changes), len(rows[0])
        ends = rows[0][:2] in (["from", "to"], ["source", "target"], ["Von", "Nach"], ["源", "至"])
        if how == "units" and ends and width == 3:
            unit = rng.choice(["{} pallets", "{}%", "${}"])
            rows = [[*rows[0], "Shift"], *([a, b, unit.format(x), rng.randint(1, 3)] for a, b, x in rows[1:])]
        if how == "arrows" and ends:
            arrow = rng.choice(["->", "→", "to"])
            rows = [[row[0], arrow, *row[1:]] for row in rows[1:]]
        if how == "constant" and (ends or sheet.kind == "list"):
            place, (head, cell) = rng.randint(0, width), rng.choice([("plant", "Leeds"), ("unit", "kg")])
            rows = [[*row[:place], cell if k else head, *row[place:]] for k, row in enumerate(rows)]
        if how == "spelling" and ends:
            for row in rows[1:]:
                if row[1].isdecimal():
                    row[1] = rng.choice(["{}.0", "0{}"]).format(row[1])
                elif len(row[1]) > 1 and row[1].isascii():
                    row[1] = rng.choice([str.upper, str.lower])(row[1])
        if how == "column" and sheet.kind in ("chart", "list", "stops"):
            place = rng.choice([width, width, rng.randint(1, width)])
            for row, cell in zip(rows, [rng.choice(EXTRA_HEADS), *(rng.randint(0, 40) for _ in rows)]):
                row.insert(place, cell)
        if how == "label" and sheet.kind == "chart" and len(label := rows[0][2]) > 2 and label.isalpha():
            rows[0][2] = rng.choice([label[:-1], label + "s", label[0] + label[2] + label[1] + label[3:]])
        if how == "table":
            heads = ["Department", *rng.sample(EXTRA_HEADS, rng.randint(1, 3))]
            other = [
                heads,
                *([f"Unit {k}", *(rng.randint(1, 99) for _ in heads[1:])] for k in range(rng.randint(1, 4))),
            ]
            if self.maybe(0.6):
                rows += [[], *other]
            else:
                rows = [[*row, "", *more] for row, more in zip(rows, other + [[]] * len(rows))]
        if how == "order" and sheet.kind == "list" and rows[0][0] != "源":
            order = rng.sample(range(width), width)
            rows = [[row[c] for c in order] for row in rows]
        if how == "index" and sheet.kind in ("list", "stops"):
            rows = [[number, *row] for number, row in zip(["", *range(len(rows))], rows)]
        self.change = None if rows == sheet.rows else f"changed: {how}"
        return rows

    def distance(self, names):
        n, rng = len(names), self.rng
        form = rng.choice(["chart", "chart", "upper", "lower", "pairs", "points", "links"])
        self.form = f"distance: {form}"
        if form == "links":
            return self.links(names)
        if form == "points":
            points = self.matrix(n, 2, 1)
            head = rng.choice([["name", "x", "y"], ["Ort", "X (m)", "Y (m)"]])
            return np.abs(points[:, None] - points).sum(axis=2), Sheet(
                [head, *([k, *p] for k, p in zip(names, points))], "list"
            )
        B = np.triu(self.matrix(n, n, 1), 1)
        B = B + B.T
        if form == "pairs":
            rows = [[names[a], names[b], B[a, b]] for a in range(n) for b in range(a)]
            return B, Sheet([["from", "to", "metres"], *rows], "list")
        shown = {"chart": B, "upper": np.triu(B), "lower": np.tril(B)}[form]
        zero = rng.choice([0, ""])
        return B, self.chart([[x or zero for x in row] for row in shown], None, names, names)

    def linear(self, facilities, locations):
        C = self.matrix(len(facilities), len(locations), 1)
        cells = C.tolist()
        if self.maybe():
            C[0, 1], cells[0][1] = 0, self.rng.choice(["x", "X", "inf"])
        rows = self.chart(cells, C, facilities, locations)
        return np.where(C == 0, np.inf, C.astype(float)), rows

    def dressed(self, rows):
        margin = [""] * self.rng.choice([0, 0, 0, 2])
        above = self.rng.choice([[], [], [["Plant 7, spring 2024"], []], [["Weekly figures"]]])
        below = self.rng.choice([[], [], [[], ["Source: survey of 2023"]]])
        return [margin + row for row in above + rows + below]

    def save(self, path, rows):
        rng = self.rng
        mark = rng.choice(",,;\t")
        comma, grouped = mark != "," and self.maybe(), self.maybe(0.2)

        def cell(value):
            if isinstance(value, str):
                return value
            text = f"{value:,}" if grouped else str(value)
            return text.translate(str.maketrans(".,", ",.")) if comma else text

        rows, stream = self.dressed(rows), io.StringIO()
        width = max(map(len, rows)) * self.maybe(0.5)
        csv.writer(stream, delimiter=mark).writerows(
            [*map(cell, row), *[""] * (width - len(row))] for row in rows
        )
        Path(path).write_bytes(stream.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))

    def save_workbook(self, path, tables):
        book = openpyxl.Workbook()
        book.active.append(["About this file", 3])
        for role, rows in self.rng.sample(list(tables.items()), len(tables)):
            sheet = book.create_sheet(role.title())
            for r, row in enumerate(self.dressed(rows), start=self.rng.randint(1, 4)):
                for c, value in enumerate(row, start=1):
                    if value != "":
                        sheet.cell(r, c, value).data_type = "s" if isinstance(value, str) else "n"
        book.save(path)


def write_problem(seed):
    """Write one random problem as files, as a workbook or as DataFrames."""
    writer = Writer(seed)
    count = writer.rng.randint(4, 7)
    facilities, locations = writer.labels(count), writer.labels(count + writer.rng.choice([0, 0, 1, 2]))
    A, flow = writer.flow(facilities)
    forms = {"flow": writer.form}
    B, distance = writer.distance(locations)
    forms["distance"] = writer.form
    C, tables = np.zeros((count, len(locations))), {"flow": flow, "distance": distance}
    if writer.maybe():
        C, tables["linear"] = writer.linear(facilities, locations)
        forms["linear"] = "linear"

    def check(instance):
        assert (instance.n, instance.n - instance.spare) == (len(locations), count), seed
        numbers = (*map(str, range(1, count + 1)),)
        read = instance.facilities[:count] if instance.facilities[:count] != numbers else facilities
        rows = [_place(name, facilities) for name in read or facilities]
        columns = [_place(name, locations) for name in instance.locations or locations]
        assert (instance.A[:count, :count] == A[np.ix_(rows, rows)].astype(float)).all(), seed
        assert (B[np.ix_(columns, columns)].astype(float) == instance.B).all(), seed
        assert (instance.C[:count] == C[np.ix_(rows, columns)]).all(), seed

    only_sheets = all(isinstance(table, Sheet) and not table.option for table in tables.values())
    if only_sheets and "linear" not in tables and "bare" not in (flow.kind, distance.kind) and writer.maybe():
        frames = {role: _frame(table) for role, table in tables.items()}
        return WrittenProblem(
            check,
            {role: form if form == UNPROVEN else "DataFrame" for role, form in forms.items()},
            {},
            frames=frames,
        )
    in_workbook, paths, sheets = only_sheets and writer.maybe(0.15), {}, {}
    for role, table in tables.items():
        if not isinstance(table, Sheet):
            Path(paths.setdefault(role, f"{role}.{table[0]}")).write_bytes(table[1])
            continue
        sheets[role] = writer.disturbed(table)
        if forms[role] != UNPROVEN:
            forms[role] = writer.change or forms[role]
        if not in_workbook:
            writer.save(paths.setdefault(table.option or role, f"{role}.csv"), sheets[role])
    if in_workbook:
        writer.save_workbook("plant.xlsx", sheets)
    return WrittenProblem(check, forms, paths, "plant.xlsx" if in_workbook else None)


def _frame(sheet):
    def cell(value):
        return np.nan if value == "" else float(value) if isinstance(value, Decimal) else value

    header, *body = sheet.rows
    frame = pd.DataFrame([list(map(cell, row)) for row in body], columns=header)
    return frame.set_index(header[0]) if header[0] in CORNERS else frame


def _place(name, names):
    """A label that was misspelt where it stood alone is still that of its place."""
    if name in names:
        return names.index(name)
    for index, right in enumerate(names):
        if name.lower() == right.lower() or name in (f"{right}.0", f"0{right}"):
            return index
    (index,) = (
        k
        for k, right in enumerate(names)
        if name in (right[:-1], right + "s") or sorted(name) == sorted(right)
    )
    return index
