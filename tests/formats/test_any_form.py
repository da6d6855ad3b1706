"""Random problems, written in every form at once, come back as they were or are refused."""

import csv
import io
import random
from collections import Counter
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import dnnqap
from dnnqap.formats.hints import Hints
from dnnqap.formats.reading import read_layout
from dnnqap.formats.table import Role

LABELS = {
    "words": ["Dock", "Saw", "Paint shop", "Bay 2", "Drill, big", "Pack", "Büro", "QC", "Store"],
    "keys": [*' ;,"#-.eaoiux1'],
    "letters": [*"ABCDEFGHI"],
    "scripts": ["仓库", "склад", "مخزن", "αποθήκη", "गोदाम", "창고", "=1+1", "$a$", "'q"],
    "rooms": [str(number) for number in (101, 102, 105, 210, 211, 300, 301, 415, 520)],
    "counting": [str(number + 1) for number in range(9)],
}
LETTERS = dict(zip((4, 3, 2, 1, 0, -1), "AEIOUX"))


class Writer:
    def __init__(self, seed):
        self.rng, self.unlabelled = random.Random(seed), set()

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
        return [head] * top + body

    def flow(self, names):
        n, rng = len(names), self.rng
        form = rng.choice(["chart", "chart", "chart", "triangle", "pairs", "letters"])
        A = self.matrix(n, n, 0) * (1 - np.eye(n, dtype=int))
        for i in range(n - 1):
            A[i, i + 1] = A[i, i + 1] or 7  # so that a list names every facility
        if form == "pairs":
            parts = lambda value: [value - 1, 1] if self.maybe() else [value]  # noqa: E731
            rows = [[names[i], names[j], x] for (i, j), v in np.ndenumerate(A) if v for x in parts(v)]
            rng.shuffle(rows)
            return A, [
                rng.choice([["from", "to", "trips"], ["Von", "Nach", "Menge"], ["源", "至", "量"]]),
                *rows,
            ]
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

    def distance(self, names):
        n, rng = len(names), self.rng
        form = rng.choice(["chart", "chart", "upper", "lower", "pairs", "points"])
        if form == "points":
            points = self.matrix(n, 2, 1)
            head = rng.choice([["name", "x", "y"], ["Ort", "X (m)", "Y (m)"]])
            return np.abs(points[:, None] - points).sum(axis=2), [
                head,
                *([k, *p] for k, p in zip(names, points)),
            ]
        B = np.triu(self.matrix(n, n, 1), 1)
        B = B + B.T
        if form == "pairs":
            rows = [[names[a], names[b], B[a, b]] for a in range(n) for b in range(a)]
            return B, [["from", "to", "metres"], *rows]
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


def outcome(seed):
    writer = Writer(seed)
    count = writer.rng.randint(4, 7)
    facilities, locations = writer.labels(count), writer.labels(count + writer.rng.choice([0, 0, 1, 2]))
    (A, flow), (B, distance) = writer.flow(facilities), writer.distance(locations)
    C, tables = np.zeros((count, len(locations))), {Role.FLOW: flow, Role.DISTANCE: distance}
    if writer.maybe():
        C, tables[Role.LINEAR] = writer.linear(facilities, locations)
    try:
        if writer.maybe(0.1):
            writer.save_workbook("plant.xlsx", tables)
            instance = dnnqap.read_instance("plant.xlsx")
        else:
            for role, rows in tables.items():
                writer.save(f"{role}.csv", rows)
            instance = read_layout(None, {role: f"{role}.csv" for role in tables}, None, Hints())
    except dnnqap.InputError as error:
        return str(error)
    assert (instance.n, instance.n - instance.spare) == (len(locations), count), seed
    numbers = (*map(str, range(1, count + 1)),)
    read = instance.facilities[:count] if instance.facilities[:count] != numbers else facilities
    rows = [facilities.index(name) for name in read or facilities]
    columns = [locations.index(name) for name in instance.locations or locations]
    assert (instance.A[:count, :count] == A[np.ix_(rows, rows)].astype(float)).all(), seed
    assert (B[np.ix_(columns, columns)].astype(float) == instance.B).all(), seed
    assert (instance.C[:count] == C[np.ix_(rows, columns)]).all(), seed
    return "read"


@pytest.mark.parametrize("batch", range(4))
def test_the_same_matrices_or_a_refusal(batch):
    outcomes = Counter(outcome(seed) for seed in range(300 * batch, 300 * (batch + 1)))
    assert outcomes["read"] > 225
