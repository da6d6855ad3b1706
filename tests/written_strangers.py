"""Random tables of kinds that the reader does not know, saved as people save them."""

from pathlib import Path

import numpy as np
from written_forms import Writer

SHOPS = ["Dock", "Saw", "Drill", "Paint", "Weld", "Pack", "Store"]
PEOPLE = ["Ada", "Bo", "Cyril", "Dora", "Emil", "Farid", "Gus"]
ARTICLES = ["Bolt", "Nut", "Washer", "Pin", "Hinge", "Latch", "Strap", "Plate", "Rivet"]
MEASURES = ["Heat", "Load", "Noise", "Dust", "Light", "Draught", "Damp"]


class Strangers(Writer):
    """Each kind returns the options that it may be given as, and its rows."""

    def numbers(self, count, most=60):
        return [self.rng.randint(1, most) for _ in range(count)]

    def order_lines(self, n):
        head = self.rng.choice([["order", "sku", "qty"], ["Auftrag", "Artikel", "Menge"], ["user", "film"]])
        lines = [[order + 1, *self.numbers(2, n)] for order in range(n) for _ in range(2)]
        return "flow distance links", [head, *(line[: len(head)] for line in lines)]

    def invoices(self, n):
        head = self.rng.choice([["customer", "article", "amount"], ["client", "produit", "prix"], None])
        lines = [[name, self.rng.choice(ARTICLES), *self.numbers(1)] for name in PEOPLE[:n] * 2]
        return "flow distance links routes", [head, *lines] if head else lines

    def bill_of_materials(self, n):
        parts = self.rng.sample(ARTICLES, n)
        lines = [["Gate", "Frame", 1], ["Gate", "Lock", 1]]
        lines += [[self.rng.choice(["Frame", "Lock"]), part, *self.numbers(1)] for part in parts]
        return "flow distance links routes", [["parent", "component", "quantity"], *lines]

    def attendance(self, n):
        lines = [[name, course] for name in PEOPLE[:n] for course in self.rng.sample(MEASURES, 2)]
        return "flow distance links routes", [["pupil", "course"], *lines]

    def timetable(self, n):
        head = self.rng.choice([["from", "to", "guests"], ["start", "end", "seats"], ["in", "out", "staff"]])
        lines = [[f"{hour}:00", f"{hour + 1}:00", *self.numbers(1)] for hour in range(8, 8 + n)]
        return "flow distance links routes", [head, *lines]

    def properties(self, n):
        """This is a row for each thing and a column for each measure. It is often square."""
        things = self.rng.choice([SHOPS, PEOPLE, list(range(1, 8))])[:n]
        measures = MEASURES[: self.rng.choice([n, n, 2, 3])]
        if self.maybe():
            things, measures = sorted(things), sorted(measures)
        lines = [[thing, *self.numbers(len(measures))] for thing in things]
        return "flow distance links routes", [[self.rng.choice(["", "unit"]), *measures], *lines]

    def sensor_log(self, n):
        head = ["time", *self.rng.choice([MEASURES[:2], MEASURES[:n], ["x", "y"]])]
        lines = [[f"2024-03-0{day + 1}", *self.numbers(len(head) - 1)] for day in range(n)]
        return "flow distance links routes", [head, *lines]

    def long_pivot(self, n):
        pairs = zip(SHOPS[:n], SHOPS[1:n])
        lines = [[*pair, measure, *self.numbers(1)] for pair in pairs for measure in ("trips", "tonnes")]
        return "flow", [["from", "to", "measure", "value"], *lines]

    def subtotals(self, n):
        lines = []
        for shop in SHOPS[:n]:
            amounts = self.numbers(2)
            lines += [[shop, *line] for line in zip(self.rng.sample(SHOPS, 2), amounts)]
            lines.append([shop, self.rng.choice(["Total", "Subtotal"]), sum(amounts)])
        return "flow links", [["from", "to", "trips"], *lines]

    def bandwidths(self, n):
        values = np.array([self.numbers(n) for _ in range(n)])
        values = values + values.T + 800 * np.eye(n, dtype=int)
        return "distance", self.chart(values.tolist(), None, SHOPS[:n], SHOPS[:n]).rows

    def a_row_for_each_step(self, n):
        head = self.rng.choice([["part", "step", "machine", "volume"], ["job", "op", "station", "qty"]])
        steps = [(part, self.rng.sample(SHOPS, 3)) for part in ARTICLES[:n]]
        return "routes", [
            head,
            *([part, k + 1, stop, 40] for part, stops in steps for k, stop in enumerate(stops)),
        ]

    def processing_times(self, n):
        lines = [[part, *self.numbers(3, 5)] for part in ARTICLES[:n]]
        return "flow distance links routes", [["job", "Machine 1", "Machine 2", "Machine 3"], *lines]

    def two_tables(self, n):
        first = [["from", "to"], *map(list, zip(SHOPS[:n], SHOPS[1:n]))]
        return "flow links", [*first, [], ["shop", "chief"], *map(list, zip(SHOPS[:n], PEOPLE))]

    def costs_between_facilities(self, n):
        return "linear", [["", *SHOPS[:n]], *([shop, *self.numbers(n)] for shop in SHOPS[:n])]

    def costs_of_other_things(self, n):
        return "linear", [["", *MEASURES[:n]], *([name, *self.numbers(n)] for name in PEOPLE[:n])]


KINDS = [name for name in vars(Strangers) if not name.startswith("_") and name != "numbers"]


def write_stranger(seed):
    """Return the kind, the files by their options, and a grid if the files hold no distances."""
    writer = Strangers(seed)
    kind, n = writer.rng.choice(KINDS), writer.rng.randint(4, 7)
    options, rows = getattr(writer, kind)(n)
    option = writer.rng.choice(options.split())
    writer.save("stranger.csv", rows)
    if option in ("flow", "routes"):
        return kind, {option: "stranger.csv"}, "8x8"
    shops = SHOPS[: n if option == "linear" else 2]
    Path("flow.csv").write_text(
        "\n".join([",".join(["", *shops]), *(shop + ",1" * len(shops) for shop in shops)])
    )
    return kind, {"flow": "flow.csv", option: "stranger.csv"}, f"1x{n}" if option == "linear" else None
