"""Arrays of long numbers, against Python's integers."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ncpop.sdp.wide.numbers import Wide


def exact(array):
    """The real and the imaginary part, as arrays of Fractions."""
    return np.array(array.integers()) * Fraction(2) ** array.last


def random_array(rng, shape, bits, is_complex):
    count = int(np.prod(shape))
    whole = [int.from_bytes(rng.bytes(bits // 8), signed=True) for _ in range(2 * count)]
    parts = [Fraction(n, 3 << int(rng.integers(0, bits))) for n in whole]
    imag = parts[count:] if is_complex else []
    array = Wide.of_rationals(parts[:count], imag, -bits)
    assert np.abs(exact(array)[0] - parts[:count]).max() < Fraction(2) ** -bits
    return array.reshape(*shape)


def complex_product(a, b, product):
    (x, y), (u, v) = exact(a), exact(b)
    return np.array([product(x, u) - product(y, v), product(x, v) + product(y, u)])


@given(st.integers(0, 10**6), st.integers(8, 300), st.integers(-400, 100), st.booleans())
def test_each_operation_keeps_its_floor(seed, bits, floor, is_complex):
    rng = np.random.default_rng(seed)
    a, b = random_array(rng, (2, 3, 3), bits, is_complex), random_array(rng, (3, 3), 40, seed % 2)
    for found, product in (a.matmul(b, floor), np.matmul), (a.times(b[None], floor), np.multiply):
        assert np.abs(exact(found) - complex_product(a, b, product)).max() < Fraction(2) ** floor
    assert (exact(a[0] - b) == exact(a[0]) - exact(b)).all()
    assert (exact(a.doubled(floor)) == exact(a) * Fraction(2) ** floor).all()
    assert np.abs(exact(a.rounded(floor)) - exact(a)).max() < Fraction(2) ** floor
    assert np.abs(exact(a)).max() <= Fraction(2) ** a.size
    assert a.floats().real == pytest.approx(exact(a)[0].astype(float), rel=1e-15)


def test_long_sums_of_the_largest_digits_are_exact():
    count, digits = 1 << 16, 8
    largest = np.full((digits, count), (2.0**17 - 1) * (1 + 1j))
    row, column = Wide(largest[:, None], 0), Wide(largest[:, :, None], 0)
    one = complex_product(row[:, :1], column[:1], np.matmul)
    assert (exact(row.matmul(column, -1000)) == count * one).all()
    found = row[0].sparse_matmul(np.arange(count), np.array([0, count]), column, -1000)
    assert (exact(found) == count * one).all()
