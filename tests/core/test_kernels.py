"""Each kernel against NumPy, on each instruction set. They are called through ctypes, as their header declares them."""

import ctypes
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from qpfast.linalg import compiled
from tests.exact import rational
from tests.support import seeds

HEADER = Path(__file__).parents[2] / "qpfast/linalg/simd/kernels.h"
C_TYPES = {"double": ctypes.c_double, "int": ctypes.c_int, "ptrdiff_t": ctypes.c_ssize_t, "void": None}
DECLARED = re.findall(r"(\w+) \(\*(\w+)\)\(([^)]*)\);", HEADER.read_text("utf-8"))
CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


def bind(name):
    position = [declared[1] for declared in DECLARED].index(name)
    result, _, parameters = DECLARED[position]
    types = [ctypes.c_void_p if "*" in part else C_TYPES[part.split()[0]] for part in parameters.split(",")]
    address = ctypes.c_void_p.from_address(compiled.table_address() + ctypes.sizeof(ctypes.c_void_p) * (1 + position))
    function = ctypes.CFUNCTYPE(C_TYPES[result], *types)(address.value)
    return lambda *given: function(*(part.ctypes.data if isinstance(part, np.ndarray) else part for part in given))


class Data:
    """Random operands: `count` entries, padded with zeros to `length`, and matrices whose rows are `stride` apart."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.count = int(self.rng.integers(1, self.rng.choice([20, 140])))
        self.length = -(-self.count // 8) * 8
        self.stride = self.length + 8

    def vectors(self, how_many):
        return self.rng.normal(size=(how_many, self.length)) * (np.arange(self.length) < self.count)

    def laid_out(self, matrix):
        padding = (0, self.length - len(matrix)), (0, self.stride - matrix.shape[1])
        return np.ascontiguousarray(np.pad(matrix, padding))

    def sides(self):
        value, lower, upper = self.vectors(3)
        lower, upper = -abs(lower) - 0.5, np.where(upper > 1, np.inf, abs(upper) + 0.5)
        return value, lower, upper, np.maximum(lower - value, value - upper).clip(0)

    def definite(self, size):
        root = self.rng.normal(size=(size, size))
        return root.T @ root + size * np.eye(size)

    def triangle(self):
        U = np.linalg.cholesky(self.definite(self.count)).T
        return U, self.laid_out(U), np.pad(1 / U.diagonal(), (0, self.length - self.count))

    def panels(self):
        """Return a matrix of three panels, its description for the kernels, and what that points to."""
        kept = self.rng.random((3, self.length)) < 0.6
        A = self.vectors(24) * kept.repeat(8, axis=0)
        start, column = np.r_[0, kept.sum(axis=1).cumsum()].astype(np.intp), kept.nonzero()[1].astype(np.intc)
        values = np.ascontiguousarray(A.reshape(3, 8, -1).transpose(0, 2, 1)[kept])
        return A, np.array([part.ctypes.data for part in (start, column, values)], np.uintp), (start, column, values)


@case
def dot(kernel, data):
    a, b = data.vectors(2)
    assert kernel(a, b, data.length) == pytest.approx(a @ b)


@case
def largest(kernel, data):
    (a,) = data.vectors(1)
    assert kernel(a, data.length) == abs(a).max()
    a[data.count - 1] = np.inf
    assert np.isnan(kernel(a, data.length))


@case
def largest_product(kernel, data):
    a, b = data.vectors(2)
    assert kernel(a, b, data.length) == abs(a * b).max()


@case
def add_scaled(kernel, data):
    out, a, b = data.vectors(3)
    kernel(out, a, 0.3, b, data.length)
    assert_allclose(out, a + 0.3 * b)


@case
def rotate(kernel, data):
    pair = data.vectors(2)
    expected = [[0.6, 0.8], [-0.8, 0.6]] @ pair
    kernel(*pair, 0.6, 0.8, data.length)
    assert_allclose(pair, expected)


@case
def violation(kernel, data):
    value, lower, upper, excess = data.sides()
    assert kernel(value, lower, upper, data.length) == excess.max()


@case
def next_violated(kernel, data):
    (value, lower, upper, excess), first = data.sides(), int(data.rng.integers(data.length))
    found = [*np.flatnonzero((excess > 0.1 * abs(value) + 0.2) & (np.arange(data.length) >= first)), data.length]
    assert kernel(value, lower, upper, 0.1, 0.2, first, data.length) == found[0]


@case
def price(kernel, data):
    (value, lower, upper, excess), (score, weight) = data.sides(), abs(data.vectors(2))
    panels = np.arange(0, data.length // 8 - 1, 2, dtype=np.intc)
    priced = np.isin(np.arange(data.length) // 8 - 1, [-1, *panels])
    expected = excess * weight * priced
    found = np.zeros(1, [("largest", float), ("any_bound", np.intc), ("padding", np.intc)])
    best = kernel(found, score, value, lower, upper, weight, 8, panels, len(panels))
    assert best == (expected.argmax() if expected.any() else -1)
    assert found["largest"] == excess[priced].max() and found["any_bound"] == excess[:8].any()
    assert_array_equal(score[priced], expected[priced])


@case
def stationarity(kernel, data):
    (residual, terms, x, Hx, diagonal, g, Ay, z), sizes = data.vectors(8), np.zeros(4)
    kernel(sizes, residual, terms, x, Hx, diagonal, g, Ay, z, data.length)
    assert_allclose(residual, Hx + g + Ay + z)
    assert_allclose(terms, np.maximum(abs(diagonal * x), abs(Hx)) + abs(g) + abs(Ay) + abs(z))
    assert_allclose(sizes, [abs(residual).max(), x @ Hx, diagonal @ x**2, g @ x])


@case
def all_allowed(kernel, data):
    (terms, stiffness), allowance = abs(data.vectors(2)), np.array([0.1, 0.5, 0.2, 0.9, 0.01])
    residual = -0.999 * (0.1 * terms + np.minimum(0.5 * terms + 0.2 * stiffness, 0.9 * stiffness) + 0.01)
    assert kernel(allowance, residual, terms, stiffness, data.length)
    residual[data.rng.integers(data.length)] *= 1.01
    assert not kernel(allowance, residual, terms, stiffness, data.length)


@case
def all_within(kernel, data):
    (entries,) = data.vectors(1)
    limit = abs(entries).max()
    assert kernel(entries, limit, data.length) and not kernel(entries, 0.99 * limit, data.length)
    entries[data.rng.integers(data.length)] = np.nan
    assert not kernel(entries, np.inf, data.length)


@case
def move_sides(kernel, data):
    (offset, low, high, _), (lower, upper) = data.sides(), data.vectors(2)
    kernel(lower, upper, low, high, offset, data.length)
    assert_array_equal([lower, upper], [low - offset, high - offset])


@case
def press_on_sides(kernel, data):
    (value, lower, upper, _), (force,) = data.sides(), data.vectors(1)
    force[(abs(force) < 0.5) | np.isinf(upper)], force[0] = 0, -1
    value = np.where(force == 0, value, np.where(force > 0, upper, lower))
    assert kernel(force, 1.09 * value, lower, upper, 0.1, data.length) == pytest.approx(force @ value)
    value[data.rng.choice(force.nonzero()[0])] *= 0.89
    assert np.isnan(kernel(force, value, lower, upper, 0.1, data.length))


@case
def move_to(kernel, data):
    old, x = data.vectors(2)
    distance = np.linalg.norm(x - old)
    assert kernel(old, x, data.length) == pytest.approx(distance)
    assert_array_equal(old, x)


@case
def precise_dot(kernel, data):
    (a, x), magnitude = data.vectors(2), np.zeros(1)
    exact = float(rational(a) @ rational(x) - Fraction(a @ x))
    assert kernel(magnitude, a, x, -(a @ x), data.length) == pytest.approx(exact, abs=1e-28)
    assert magnitude == pytest.approx(abs(a) @ abs(x))


@case
def precise_add_scaled(kernel, data):
    (high, row), (low, magnitude) = data.vectors(2), np.zeros((2, data.length))
    exact = rational(high) + Fraction(0.3) * rational(row)
    kernel(high, low, magnitude, 0.3, row, data.length)
    assert abs(rational(high) + rational(low) - exact).max() < 1e-30
    assert_allclose(magnitude, abs(0.3 * row))


@case
def all_finite(kernel, data):
    a = np.r_[data.vectors(1)[0, : data.count], np.nan]
    assert kernel(a, data.count) and not kernel(a, data.count + 1)


@case
def sides_ordered(kernel, data):
    _, lower, upper, _ = data.sides()
    assert kernel(lower, upper, 1e20, data.count)
    for pair in ((2, 1), (1e20, np.inf), (-np.inf, -1e20), (np.nan, 0)):
        lower[data.count - 1], upper[data.count - 1] = pair
        assert not kernel(lower, upper, 1e20, data.count) and kernel(lower, upper, 1e20, data.count - 1)


@case
def copy_sides(kernel, data):
    (sides,), out = data.vectors(1), np.ones(data.length + 1)
    kernel(out, sides, 1.5, data.count)
    assert_array_equal(out[: data.count], np.where(abs(sides) >= 1.5, np.copysign(np.inf, sides), sides)[: data.count])
    assert out[data.count] == 1


@case
def combine(kernel, data):
    matrix, (out, base), rows = data.laid_out(data.vectors(data.count)), data.vectors(2), data.rng.integers(40)
    index, factors = data.rng.integers(data.count, size=rows, dtype=np.intc), data.rng.normal(size=rows)
    kernel(out, base, matrix, data.stride, index, factors, rows, data.length)
    assert_allclose(out, base + factors @ matrix[index, : data.length], atol=1e-12)
    kernel(out, None, matrix, data.stride, None, base, data.count, data.length)
    assert_allclose(out, base @ matrix[:, : data.length], atol=1e-12)


@case
def dots(kernel, data):
    matrix, (out, x) = data.laid_out(data.vectors(data.count)), data.vectors(2)
    index = data.rng.permutation(data.count).astype(np.intc)
    kernel(out, matrix, data.stride, index, x, data.count, data.length)
    assert_allclose(out[: data.count], matrix[index, : data.length] @ x, atol=1e-12)


@case
def symmetric_product(kernel, data):
    H, (out, x) = data.laid_out(np.triu(np.tril(data.definite(data.count), 8), -8)), data.vectors(2)
    for reach in (None, np.minimum(np.arange(16, data.length + 16, 8), data.length).astype(np.intc)):
        kernel(out, H, data.stride, reach, x, data.count)
        assert_allclose(out, H[:, : data.length] @ x, atol=1e-10)


@case
def panel_product(kernel, data):
    (A, panels, _alive), (x,), out = data.panels(), data.vectors(1), np.zeros(24)
    kernel(out, panels, np.array([2, 0], np.intc), x, 2)
    assert_allclose(out, A @ x * (np.arange(24) // 8 != 1), atol=1e-12)


@case
def pack_panel(kernel, data):
    rows = data.vectors(8) * (data.rng.random(data.length) < 0.5)
    values, column, squares = np.zeros((data.length + 1, 8)), np.zeros(data.length + 1, np.intc), np.zeros(8)
    kept = kernel(values, column, squares, data.laid_out(rows), data.stride, data.length)
    assert_array_equal(column[:kept], np.flatnonzero(rows[0]))
    assert_array_equal(values[:kept], rows.T[rows[0] != 0])
    assert_allclose(squares, (rows**2).sum(axis=1))


@case
def panel_squares(kernel, data):
    (A, panels, _alive), (weight,), out = data.panels(), data.vectors(1), np.zeros(24)
    kernel(out, panels, weight, 3)
    assert_allclose(out, A**2 @ weight, atol=1e-12)


@case
def tally_logs(kernel, data):
    (A, panels, (*_alive, values)), (total, count, shift) = data.panels(), np.round(4 * data.vectors(3))
    values[:] = np.sign(np.round(4 * values)) * 2 ** abs(np.round(4 * values))  # whose rough logarithms are exact
    expected = np.array([total, count])
    for row in np.round(4 * A[8:16]):
        logs = np.where(row != 0, abs(row) + shift, -999)
        kept, logs = (row != 0) & (logs > logs.max() - 12), logs.clip(min=logs.max() - 5)
        expected += kept * np.array([logs - logs[kept].mean(), np.ones_like(logs)]) if kept.sum() > 1 else 0
    kernel(total, count, np.zeros(8 * data.length), panels, 1, shift, 5, 12)
    assert_allclose([total, count], expected, atol=1e-12)


@case
def mirror(kernel, data):
    lower = np.tril(data.vectors(data.length))
    stored = data.laid_out(lower + np.triu(data.vectors(data.length), 1))
    kernel(stored, data.stride, data.length, 2)
    assert_array_equal(stored, data.laid_out(2 * (lower + np.tril(lower, -1).T)))


@case
def symmetrize(kernel, data):
    matrix, root = data.vectors(data.length), np.full(data.length, 4.0)
    stored = data.laid_out(matrix)
    assert kernel(stored, data.stride, root, data.length)
    assert_allclose(stored, data.laid_out((matrix + matrix.T) / 2), atol=1e-15)
    symmetric = stored.copy()
    assert kernel(stored, data.stride, 0 * root, data.length)
    assert_array_equal(stored, symmetric)
    i, j = data.rng.choice(data.length, 2, replace=False)
    stored[i, j] += data.rng.choice([17, -17, np.inf, np.nan])
    assert not kernel(stored, data.stride, root, data.length)


@case
def panel_transposed_product(kernel, data):
    (A, panels, _alive), (out,), y = data.panels(), data.vectors(1), data.rng.normal(size=24)
    expected = out + y @ A
    kernel(out, panels, y, 3)
    assert_allclose(out, expected, atol=1e-12)


@case
def uncertain_panels(kernel, data):
    (value, lower, upper, _), norm, count = data.sides(), abs(data.vectors(1)[0]), data.length // 8
    listed, drift, value = np.zeros(count, np.intc), data.rng.uniform(0, 0.2, count), 0.2 * value
    spread = (drift + 0.1).repeat(8) * norm
    expected = np.flatnonzero(((value - spread < lower) | (value + spread > upper)).reshape(-1, 8).any(axis=1))
    assert_array_equal(listed[: kernel(listed, drift, 0.1, value, norm, lower, upper, count)], expected)


def substitutes(kernel, data, transposed):
    (U, stored, reciprocal), (x,) = data.triangle(), data.vectors(1)
    expected = np.linalg.solve(U.T if transposed else U, x[: data.count])
    kernel(stored, data.stride, reciprocal, x, data.count)
    assert_allclose(x[: data.count], expected, atol=1e-12)


@case
def solve_upper(kernel, data):
    substitutes(kernel, data, False)


@case
def solve_upper_transposed(kernel, data):
    substitutes(kernel, data, True)


@case
def delete_column(kernel, data):
    (U, stored, _), position = data.triangle(), int(data.rng.integers(data.count))
    kernel(stored, data.stride, position, data.count)
    assert_array_equal(stored, data.laid_out(np.delete(U, position, axis=1)))


@case
def clear_subdiagonal(kernel, data):
    (U, _, reciprocal), position, left = data.triangle(), int(data.rng.integers(data.count)), data.count - 1
    U = np.delete(U, position, axis=1)
    stored = data.laid_out(U)
    kernel(stored, data.stride, reciprocal, *data.vectors(2), position, left)
    R = stored[:left, :left]
    assert_allclose(R.T @ R, U.T @ U, atol=1e-10)
    assert not np.tril(R, -1).any()
    assert_allclose(reciprocal[:left] * R.diagonal(), 1)


@case
def multiply_block(kernel, data):
    C, B, A = data.laid_out(data.vectors(8)), data.laid_out(data.vectors(data.count)), data.vectors(8)
    expected = C[:8] - A @ B
    kernel(C, A, data.length, 1, B, data.stride, data.count, data.length, -1)
    assert_allclose(C[:8], expected, atol=1e-11)


@case
def multiply_rows(kernel, data):
    rows, depth, add = data.rng.integers([1, 1, 0], [11, 9, 2]).tolist()
    A = data.rng.normal(size=(depth, rows)) * (data.rng.random((depth, 1)) < 0.7)
    B, C = data.laid_out(data.vectors(depth)), data.vectors(rows + 1)
    expected = np.vstack([add * C[:-1] + A.T @ B[:depth, : data.length], C[-1]])
    kernel(C, data.length, A, 1, rows, B, data.stride, rows, depth, data.length, add)
    assert_allclose(C, expected, atol=1e-12)


@case
def multiply_tiles(kernel, data):
    heights, columns, add = data.rng.integers(1, 5, 4), int(data.rng.integers(1, 9)), int(data.rng.integers(2))
    listed = data.rng.random((len(heights), columns)) < 0.6
    entries = [[height, kept.sum() + 3, *np.flatnonzero(kept), 2**31 - 1] for height, kept in zip(heights, listed)]
    tile_list, rows, depth = np.concatenate(entries).astype(np.intc), int(heights[:-1].sum()), columns - 1
    A, B, C = data.rng.normal(size=(columns, heights.sum())), data.vectors(columns), data.vectors(heights.sum())
    product = (A.T * listed.repeat(heights, axis=0))[:rows, :depth] @ B[:depth]
    expected = np.vstack([add * C[:rows] + product, C[rows:]])
    tiles = np.array([tile_list.ctypes.data, 1, heights.sum()], np.intp)
    kernel(C, data.length, A, tiles, B, data.length, rows, depth, data.count, add)
    assert_allclose(C, expected, atol=1e-12)


@case
def add_magnitudes(kernel, data):
    rows, out = data.vectors(int(data.rng.integers(1, 6))), np.ones(data.length)
    kernel(out, rows, data.length, len(rows), data.length)
    assert_allclose(out, 1 + abs(rows).sum(axis=0))


@case
def cholesky(kernel, data):
    H = data.definite(data.length)
    stored, expected = data.laid_out(H), np.linalg.cholesky(H).T
    least = kernel(stored, data.stride, np.zeros(data.length), data.length)
    assert_allclose(np.triu(stored[:, : data.length]), expected, atol=1e-11)
    assert least == pytest.approx((expected.diagonal() ** 2 / H.diagonal()).min())
    assert kernel(data.laid_out(-H), data.stride, np.zeros(data.length), data.length) == 0


@case
def invert(kernel, data):
    H = data.definite(data.length)
    U, inverse = np.linalg.cholesky(H).T, data.laid_out(0 * H)
    kernel(inverse, data.laid_out(U), data.stride, 1 / U.diagonal(), data.length)
    assert_allclose(inverse[:, : data.length], np.linalg.inv(H), atol=1e-13)


def compressed(data):
    """Return a matrix with short and long rows, and the four pointers that describe it, with what keeps them alive."""
    dense = data.vectors(12) * (data.rng.random((12, data.length)) < data.rng.random((12, 1)))
    rows = sparse.csr_array(dense)
    parts = rows.indptr, rows.indptr[1:], rows.indices, rows.data
    return dense, np.array([part.ctypes.data for part in parts], np.uintp), parts


@case
def compressed_product(kernel, data):
    (A, pointers, _alive), (x,), (out, terms, base) = compressed(data), data.vectors(1), data.rng.normal(size=(3, 12))
    kernel(out, terms, base, pointers, x, 12)
    assert_allclose([out, terms], [base + A @ x, abs(base) + abs(A) @ abs(x)], atol=1e-12)
    kernel(out, None, None, pointers, x, 12)
    assert_allclose(out, A @ x, atol=1e-12)


@case
def compressed_precise(kernel, data):
    (A, pointers, _alive), (x,), (high, low, terms) = compressed(data), data.vectors(1), np.zeros((3, 12))
    kernel(high, low, terms, pointers, x, 12)
    assert (abs(rational(high) + rational(low) - rational(A) @ rational(x)) <= 1e-28).all()
    assert_allclose(terms, abs(A) @ abs(x))


def substitution(data):
    """Return a vector, a block's arguments, and its columns of the unit triangle within a whole one."""
    count, reciprocal = min(data.count, 11), data.rng.normal(size=11)
    rows = np.r_[np.arange(count), count + 2 * np.arange(data.count - count)].astype(np.intc)
    block, L = np.ascontiguousarray(0.3 * np.triu(data.vectors(count), 1)), np.eye(2 * data.count)
    L[rows, :count] += block[:, : data.count].T * reciprocal[:count]
    arguments = rows, data.count, block, reciprocal, count, data.length, np.zeros(data.length)
    return data.rng.normal(size=len(L)), arguments, L


@case
def block_forward(kernel, data):
    x, arguments, L = substitution(data)
    expected, (reciprocal, count) = np.linalg.solve(L, x), arguments[3:5]
    expected[:count] *= reciprocal[:count]
    kernel(x, *arguments)
    assert_allclose(x, expected, atol=1e-11)


@case
def block_backward(kernel, data):
    x, arguments, L = substitution(data)
    expected = np.linalg.solve(L.T, x)
    kernel(x, *arguments)
    assert_allclose(x, expected, atol=1e-11)


@pytest.mark.parametrize("name", [name for _, name, _ in DECLARED])
@settings(max_examples=12)
@given(seed=seeds)
def test_kernel(simd, name, seed):
    CASES[name](bind(name), Data(seed))
