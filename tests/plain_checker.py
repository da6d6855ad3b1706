"""A second checker of certificates and proofs, for integer data. It follows docs/proofs.md and no code."""

import hashlib
import json
import math
import struct
import zipfile
import zlib
from fractions import Fraction
from functools import partial
from itertools import combinations, pairwise, permutations, product


class Rejected(Exception):
    pass


def need(condition, reason):
    if not condition:
        raise Rejected(reason)


def lap(M):
    """By subsets of columns, which suits the sizes of tests. None is a forbidden entry, or no assignment."""
    best = {0: 0}
    for row in M:
        best, old = {}, best
        for (used, cost), (a, entry) in product(old.items(), enumerate(row)):
            if entry is not None and not used >> a & 1:
                best[used | 1 << a] = min(cost + entry, best.get(used | 1 << a, cost + entry))
    return min(best.values(), default=None)


def without(M, i, a):
    return [row[:a] + row[a + 1 :] for row in M[:i] + M[i + 1 :]]


def transposed(M):
    return [list(column) for column in zip(*M)]


def plus(A, B, factor=1):
    return [[x + factor * y for x, y in zip(*rows)] for rows in zip(A, B)]


def dot(x, y):
    return sum(a * b for a, b in zip(x, y))


class Instance:
    def __init__(self, A, B, C, constant=0):
        self.A, self.B, self.C, self.constant, self.n = A, B, C, constant, len(A)
        self.whole, self.fixed, self.names = self, [], (list(range(len(A))), list(range(len(A))))

    def table(self, entry):
        return [
            [None if c is None else entry(i, a) for a, c in enumerate(row)] for i, row in enumerate(self.C)
        ]

    def fix(self, i, a):
        A, B, C = self.A, self.B, self.C
        need(0 <= i < self.n and 0 <= a < self.n and C[i][a] is not None, "an impossible placement")
        grown = self.table(lambda j, b: C[j][b] + A[i][j] * B[a][b] + A[j][i] * B[b][a])
        constant = self.constant + A[i][i] * B[a][a] + C[i][a]
        rest = Instance(without(A, i, i), without(B, a, a), without(grown, i, a), constant)
        facilities, locations = self.names
        rest.whole, rest.fixed = self.whole, [*self.fixed, (facilities[i], locations[a])]
        rest.names = facilities[:i] + facilities[i + 1 :], locations[:a] + locations[a + 1 :]
        return rest

    def allows(self, p):
        return all(self.C[i][a] is not None for i, a in enumerate(p))

    def cost(self, p):
        pairs = sum(self.A[i][j] * self.B[a][b] for (i, a), (j, b) in product(enumerate(p), repeat=2))
        return self.constant + pairs + sum(self.C[i][a] or 0 for i, a in enumerate(p))

    def granularity(self):
        A, B, every = self.A, self.B, range(self.n)
        D = [[(self.C[i][a] or 0) + A[i][i] * B[a][a] for a in every] for i in every]
        if transposed(B) == B:
            A = plus(A, transposed(A))
        elif transposed(A) == A:
            B = plus(B, transposed(B))
        alpha, beta = (math.gcd(*(M[i][j] - M[0][1] for i, j in permutations(every, 2))) for M in (A, B))
        return math.gcd(alpha * beta, *(D[i][a] - D[i][0] - D[0][a] + D[0][0] for i in every for a in every))

    def identity_cost(self):
        """A forbidden C counts as 0."""
        return self.cost(range(self.n))

    def rounded_up(self, bound):
        identity, step = self.identity_cost(), self.granularity()
        return identity - (identity - bound) // step * step if step else identity

    def rounded_up_with_units(self, bound, u, w):
        K, L = (
            [[round(x / float(unit)) for x in row] for row in M] for M, unit in ((self.A, u), (self.B, w))
        )
        multiples = Instance(K, L, self.table(lambda i, a: round(self.C[i][a] / float(u) / float(w))))
        bound, spacing = self.rounded_up(bound), u * w * multiples.granularity()
        if not spacing:
            return bound
        dA, dB, dC = misfit(self.A, K, u), misfit(self.B, L, w), misfit(self.C, multiples.C, u * w)
        error = dA * w * sum_of_sizes(L) + dB * u * sum_of_sizes(K) + self.n**2 * dA * dB + self.n * dC
        error = max(error, self.granularity())
        origin = u * w * multiples.identity_cost() + self.constant
        point = origin + math.ceil((bound - error - origin) / spacing) * spacing
        return self.rounded_up(max(bound, point - error))


def misfit(M, multiples, unit):
    return max(abs(x - k * unit) for rows in zip(M, multiples) for x, k in zip(*rows) if x is not None)


def sum_of_sizes(M):
    return sum(abs(x) for row in M for x in row)


def gilmore_lawler(q, _=None):
    A, B = ([sorted(row[:i] + row[i + 1 :]) for i, row in enumerate(M)] for M in (q.A, q.B))
    return lap(q.table(lambda i, a: q.C[i][a] + q.A[i][i] * q.B[a][a] + dot(A[i], B[a][::-1])))


def dual(q, fields):
    every, (twin,) = range(q.n), fields["twin"]
    group = [list(every)]
    for generator in fields["generators"]:
        need(sorted(generator) == list(every), "a generator is no permutation")
        group += [[generator[a] for a in element] for element in group]
    classes = [sorted(set(twin)).index(first) for first in twin]
    T, least = max(classes) + 1, [min(element[a] for element in group) for a in every]
    representatives = sorted(set(least))
    carriers = [[g for g, element in enumerate(group) if element[least[a]] == a] for a in every]
    rows, F, width = iter(fields["F"]), {}, max(map(len, fields["F"]))
    for chi, t in product(range(len(group)), range(T)):
        functions = [row[1:] for row in fields.get("basis", []) if row[0] == chi]
        thin = [(next(rows) + [0] * width)[:width] for _ in functions]
        for k, r in enumerate(representatives):
            if any((chi & g).bit_count() % 2 for g in carriers[r]):
                F[chi, t, r] = [0] * width
            elif fields.get("basis"):
                sums = (sum(u[k] * row[x] for u, row in zip(functions, thin)) for x in range(width))
                F[chi, t, r] = [(x + 2**21) // 2**22 for x in sums]
            else:
                F[chi, t, r] = (next(rows) + [0] * width)[:width]
    f, u, v = {}, {}, {}
    for i, a in product(every, every):
        signs = [(-1) ** (chi & carriers[a][0]).bit_count() for chi in range(len(group))]
        f[i, a] = [sign * x for chi, sign in enumerate(signs) for x in F[chi, classes[i], least[a]]]
        row = fields["W"][classes[i] * len(representatives) + representatives.index(least[a])]
        u[i, a] = [len(carriers[a]) * row[classes[j]] for j in every]
        v[i, a] = [sum(row[T + group[g][b]] for g in carriers[a]) for b in every]
    scale, constant, M = Fraction(4) ** fields["power"], 0, {}
    for i, a, j, b in product(every, repeat=4):
        M[i, a, j, b] = scale * (q.A[i][j] * q.B[a][b] + q.A[j][i] * q.B[b][a]) / 2 - dot(f[i, a], f[j, b])
        M[i, a, j, b] += u[i, a][j] + v[i, a][b] + u[j, b][i] + v[j, b][a]
    for i, a in product(every, every):
        M[i, a, i, a] += scale * (q.C[i][a] or 0) - 2 * (sum(u[i, a]) + sum(v[i, a]))
    terms = dict.fromkeys(M, 0)
    for (region, weight, t, *signs), element in product(fields["cuts"], group):
        need(all(type(x) is int for x in (region, weight, t, *signs)), "a cut is not whole")
        need(weight >= 0 and len(signs) == q.n, "a negative multiplier, or a cut of another length")
        c = [fields["regions"][region][element[a]] for a in every]
        need(all(type(x) is int for x in c), "a region is not whole")
        d = math.gcd(*(x - min(c) for x in c))
        e = min(c) * sum(signs) + t * d
        constant += weight * e * (e + d)
        support = [(i, a, signs[i] * c[a]) for i in every if signs[i] for a in every]
        for i, a, x in support:
            terms[i, a, i, a] += weight * (2 * e + d) * x
            for j, b, y in support:
                terms[i, a, j, b] -= weight * x * y

    def given(i, a):
        rest = lap(without(q.table(lambda j, b: M[i, a, j, b] + terms[i, a, j, b]), i, a))
        return None if rest is None else M[i, a, i, a] + terms[i, a, i, a] + rest

    return (lap(q.table(given)) - constant) / scale


def squares(M):
    return sum(x * x for row in M for x in row)


def root_above(square):
    return math.isqrt(square - 1) + 1 if square else 0


def enclosed(X, pairs):
    n, S = len(X), plus(X, transposed(X))
    r, values, U = list(map(sum, S)), [row[0] for row in pairs], [row[1:] for row in pairs]
    P = [[n * n * S[i][j] - n * (r[i] + r[j]) + sum(r) for j in range(n)] for i in range(n)]
    unit = Fraction(2) ** (root_above(squares(P)).bit_length() - 30)
    Q = [[x // unit for x in row] for row in P]
    overlap = [[dot(x, y) - 4**30 * (i == j) for j, y in enumerate(U)] for i, x in enumerate(U)]
    need(len(U) == n and 2 * root_above(squares(overlap)) <= 4**30, "the vectors are not orthonormal")
    residual = [[dot(x, Q[j]) - value * x[j] for j in range(n)] for value, x in zip(values, U)]
    radius = 3 * unit * (2 * root_above(squares(residual)) // 2**30 + 1 + n)
    values.remove(min(values, key=abs))
    return sorted(unit * value for value in values), radius, r


def eigenvalues(q, fields):
    (xs, rho, r), (ys, rho2, r2) = enclosed(q.A, fields["of_flow"]), enclosed(q.B, fields["of_distance"])
    paired = sum(x * y - rho * abs(y) - rho2 * (abs(x) + rho) for x, y in zip(xs, ys[::-1]))
    linear = lap(q.table(lambda i, a: 2 * r[i] * r2[a] + 4 * q.n * q.C[i][a]))
    skew = root_above(math.prod(squares(plus(X, transposed(X), -1)) for X in (q.A, q.B)))
    return (Fraction(paired + q.n**3 * linear - q.n**2 * sum(r) * sum(r2), q.n**4) - skew) / 4


def hierarchy(q, fixed, fields):
    """Here q is the instance before anything was fixed."""
    (s,), (places,), y = fields["sizes"], fields["places"], fields["row_multipliers"]
    if fields["nested_flows"]:
        q, fixed = Instance(q.B, q.A, transposed(q.C)), [pair[::-1] for pair in fixed]
    n, N, levels = q.n, s[-1], range(1, len(s))
    need(s[0] == 1 and all(x < z and z % x == 0 for x, z in pairwise(s)), "the sizes are no hierarchy")
    need(len(places) == len(set(places)) == n and set(places) <= set(range(N)), "the places are none")

    def level_of(a, b):
        return min(level for level, size in enumerate(s) if a // size == b // size)

    samples = fields.get("samples", [])
    need(all(0 <= a < n for pair in samples for a in pair), "a sample is no location")
    need(len(samples) in (0, len(levels)), "the levels have no sample each")
    c = {level: q.B[a][b] for level, (a, b) in zip(levels, samples)}
    rest = [[0] * n for _ in range(n)]
    for a, b in permutations(range(n), 2):
        rest[a][b] = q.B[a][b] - c.setdefault(level_of(places[a], places[b]), q.B[a][b])
    need(samples or not any(map(any, rest)), "a false hierarchy")
    known = {i: places[a] for i, a in fixed} | dict(enumerate(sorted(set(range(N)) - set(places)), start=n))

    def P(k, level):
        return s[k + 1] // s[k] * (level <= k) - (level <= k + 1)

    scale, R = Fraction(4) ** fields["power"], {}
    need(all(0 <= k < len(levels) and len(f) == N for k, *f in fields["vectors"]), "a vector has no block")
    for (i, j), level in product(combinations(range(N), 2), levels):
        flow = q.A[i][j] + q.A[j][i] if j < n else 0
        R[i, j, level] = scale * c.get(level, 0) * flow + y[level - 1][i] + y[level - 1][j]
        R[i, j, level] -= sum(2 * P(k, level) * f[i] * f[j] for k, *f in fields["vectors"])
    total = -sum(P(k, 0) * dot(f, f) for k, *f in fields["vectors"])
    total -= sum((s[level] - s[level - 1]) * y[level - 1][i] for level in levels for i in range(N))
    for top, centre, *leaves, weight in fields["triangles"] + fields.get("stars", []):
        need(weight >= 0 and len({centre, *leaves}) == len(leaves) + 1, "a negative or malformed cut")
        total -= weight
        sides = [(centre, leaf, 1) for leaf in leaves] + [(*pair, -1) for pair in combinations(leaves, 2)]
        for level, (*pair, sign) in product(range(1, top + 1), sides):
            R[min(pair), max(pair), level] += sign * weight
    for i, j in combinations(range(N), 2):
        possible = [level_of(known[i], known[j])] if i in known and j in known else levels
        total += min(R[i, j, level] for level in possible)

    D = q.table(lambda i, a: q.C[i][a] + q.A[i][i] * q.B[a][a])
    for i, a in fixed:
        D[i] = [entry if b == a else None for b, entry in enumerate(D[i])]
    return total / scale + lap(D) + gilmore_lawler(Instance(q.A, rest, [[0] * n] * n))


def bound(q, fields):
    if fields["kind"] == "hierarchy":
        return q.whole.constant + hierarchy(q.whole, q.fixed, fields)
    kinds = {"gilmore-lawler": gilmore_lawler, "dual": dual, "eigenvalues": eigenvalues}
    return q.constant + kinds[fields["kind"]](q, fields)


def unpacked(data):
    line, _, data = zlib.decompress(data).partition(b"\n")
    fields = json.loads(line)
    for key, value in fields.items():
        if isinstance(value, list):
            rows, columns, shift, width = value
            size = rows * columns
            need(len(data) >= size * width, "a matrix is cut short")
            numbers = [int.from_bytes(data[k : size * width : size], "little") for k in range(size)]
            numbers = [(-(z + 1) // 2 if z % 2 else z // 2) << shift for z in numbers]
            fields[key], data = [numbers[row::rows] for row in range(rows)], data[size * width :]
    return fields


def tree_bound(q, nodes, leaf):
    """``leaf`` gives the bytes of the leaf that a node stands for."""
    node = next(nodes)
    if node is None and q.n <= 5:
        return min(q.cost(p) for p in permutations(range(q.n)) if q.allows(p))
    if not isinstance(node, dict):
        return bound(q, unpacked(leaf(node)) if node is not None else {"kind": "gilmore-lawler"})
    on_facility, every = "facility" in node, range(q.n)
    line = node["facility" if on_facility else "location"]
    X, C = (q.B, transposed(q.C)) if on_facility else (q.A, q.C)
    need(line in every and len(node["skipped"]) == len(node["symmetries"]), "a malformed branching")
    for choice in set(every) - {*node["children"], *node["skipped"]}:
        need(C[choice][line] is None or lap(without(C, choice, line)) is None, "a child is missing")
    for choice, s in zip(node["skipped"], node["symmetries"]):
        need(sorted(s) == list(every) and choice in every and s[choice] in node["children"], "no such child")
        need([[X[x][y] for y in s] for x in s] == X and [C[x] for x in s] == C, "a false symmetry")
    children = [q.fix(line, choice) if on_facility else q.fix(choice, line) for choice in node["children"]]
    return min(tree_bound(child, nodes, leaf) for child in children)


def numbers_of(fields, key, count):
    """The numbers of a key of offsets or units. None at all are so many zeros."""
    need(len(fields[key]) in (0, count), "too few or too many offsets or units")
    need(all(type(x) is int for row in fields[key] for x in row), "a number is not whole")
    need(all(abs(e) <= 1074 for _, e in fields[key]), "an exponent is out of range")
    return [m * Fraction(2) ** e for m, e in fields[key]] or [0] * count


def less_offsets(q, fields):
    """This checker is for integers, so the offsets must be whole as well."""
    counts = {"flow": 2, "distance": 2, "facility": q.n, "location": q.n}
    offsets = [numbers_of(fields, f"{name}_offsets", count) for name, count in counts.items()]
    need(all(x == int(x) for numbers in offsets for x in numbers), "an offset is not whole")
    flow, distance, rows, columns = ([int(x) for x in numbers] for numbers in offsets)
    A, B = (
        [[x - (on if i == j else off) for j, x in enumerate(row)] for i, row in enumerate(M)]
        for M, (off, on) in ((q.A, flow), (q.B, distance))
    )
    products = Instance(q.A, q.B, q.table(lambda i, a: 0)), Instance(A, B, q.table(lambda i, a: 0))
    constant = products[0].identity_cost() - products[1].identity_cost() + sum(rows) + sum(columns)
    return Instance(A, B, q.table(lambda i, a: q.C[i][a] - rows[i] - columns[a]), constant)


def check_claim(A, B, C, fields, least):
    """``least`` gives the bound that the file proves for the root."""
    numbers = [x for M in (A, B, C) for row in M for x in row]
    digest = hashlib.sha256(struct.pack(f"<{len(numbers)}d", *numbers)).hexdigest()
    need(digest == fields["fingerprint"], "another instance")
    sign, fixed = -1 if fields["maximize"] else 1, fields["fixed"]
    C = [
        [None if x == math.inf or [i, a] in fields["forbidden"] else int(x) for a, x in enumerate(row)]
        for i, row in enumerate(C)
    ]
    q = Instance(A, B, C)
    if "permutation" in fields:
        p = fields["permutation"]
        need(sorted(p) == list(range(len(A))) and q.allows(p), "the permutation is not allowed")
        need(all(p[i] == a for i, a in fixed) and q.cost(p) == fields["cost"], "a false cost")
    units = []
    if fields["version"] >= 4:
        q, units = less_offsets(q, fields), numbers_of(fields, "units", 2) if fields["units"] else []
        need(all(unit > 0 for unit in units), "a unit is not positive")
    A, B, C = [[sign * x for x in row] for row in q.A], q.B, q.table(lambda i, a: sign * q.C[i][a])
    if fields["exchanged"]:
        A, B, C, fixed, units = B, A, transposed(C), [pair[::-1] for pair in fixed], units[::-1]
    root = whole = Instance(A, B, C, sign * q.constant)
    for k, (i, a) in enumerate(fixed):
        root = root.fix(i - sum(j < i for j, _ in fixed[:k]), a - sum(b < a for _, b in fixed[:k]))
    proved = whole.rounded_up_with_units(least(root), *units) if units else whole.rounded_up(least(root))
    need(sign * fields["bound"] <= proved, "the bound is not proved")
    return fields["bound"], fields["bound"] == fields.get("cost")


def bytes_before(path, end, node):
    distance, length = node
    need(0 < length <= distance <= end, "a leaf lies outside the file")
    with open(path, "rb") as stream:
        stream.seek(end - distance)
        return stream.read(length)


def check(A, B, C, path):
    """The bound that a file proves and whether it is the optimum, or Rejected. Matrices are lists of rows."""
    try:
        if not zipfile.is_zipfile(path):
            with open(path, "rb") as stream:
                fields = json.load(stream)
            need(
                fields["format"] == "dnnqap-certificate" and fields["version"] in range(2, 6),
                "another format",
            )
            return check_claim(A, B, C, fields, lambda root: bound(root, fields))
        with zipfile.ZipFile(path) as archive:
            need(len(set(archive.namelist())) == len(archive.namelist()), "a repeated member")
            fields = json.loads(archive.read("proof.json"))
            need(fields["format"] == "dnnqap-proof" and fields["version"] in range(1, 7), "another format")
            nodes = iter(fields["nodes"])
            if fields["version"] >= 5:
                leaf = partial(bytes_before, path, archive.getinfo("proof.json").header_offset)
            else:
                leaf = archive.open("leaves").read if fields["version"] >= 3 else archive.read
            verdict = check_claim(A, B, C, fields, lambda root: tree_bound(root, nodes, leaf))
            need(not list(nodes), "nodes without a parent")
            return verdict
    except (ValueError, LookupError, TypeError, StopIteration, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise Rejected("a damaged file") from None
