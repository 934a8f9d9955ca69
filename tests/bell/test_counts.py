"""Counts: their files, and the maximum-likelihood fit."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ncpop as nc
from ncpop import bell

# Made up, in the shape of a photon experiment. Rows are settings, and columns outcomes.
PHOTONS = np.array(
    [
        [1500, 700, 720, 9997080],
        [1600, 610, 5200, 9992590],
        [1550, 4900, 640, 9992910],
        [20, 6400, 6700, 9986880],
    ]
).T.reshape(2, 2, 2, 2)


def test_the_fit_to_photon_counts():
    fitted = bell.Behaviour.from_counts(PHOTONS).nearest_no_signalling()
    assert fitted.table[0, 0, 1, 1] == pytest.approx(2.01805e-6, rel=1e-5)
    assert fitted.value(bell.chsh()) - 2 == pytest.approx(8.69463e-5, rel=1e-5)
    assert fitted.signalling < 1e-14 and (fitted.counts == PHOTONS).all()


@given(st.integers(0, 10**6), st.sampled_from([(2, 2, 2, 2), (3, 2, 2, 3), (2,) * 6]))
def test_no_vertex_improves_the_likelihood_of_the_fit(seed, shape):
    """The likelihood is concave, so its gradient proves the optimum. Many cells are empty."""
    rng, parties = np.random.default_rng(seed), len(shape) // 2
    counts = np.floor(10 ** rng.uniform(-2, rng.uniform(1, 8), shape))
    counts[(0,) * parties] += 1
    fitted = bell.Behaviour.from_counts(counts).nearest_no_signalling()
    p = fitted.table
    assert fitted.signalling < 1e-10 and (p[counts > 0] > 0).all()
    gradient = np.divide(counts, p, out=np.zeros(shape), where=counts > 0) / counts.sum()
    assert bell.Inequality.from_probabilities(gradient).no_signalling_bound() < 1 + 1e-6


def test_frequencies_that_do_not_signal_are_their_own_fit():
    box = 500 * np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2,) * 4)
    table = bell.Behaviour.from_counts(box).nearest_no_signalling().table
    assert table == pytest.approx(box / 1000, abs=1e-10)


@pytest.mark.parametrize("zero", [-1e-17, 1e-30])
def test_a_computed_table_may_stand_in_for_counts(zero):
    box = np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2,) * 4) / 2
    fitted = bell.Behaviour.from_counts(box + zero).nearest_no_signalling()
    assert fitted.table == pytest.approx(box, abs=1e-8)
    with pytest.raises(nc.NcpopError, match="None can be negative"):
        bell.Behaviour.from_counts(box - 0.01)


def rows(labels=lambda *k: k):
    for x, y, a, b in itertools.product(range(2), repeat=4):
        yield *labels(x, y, a, b), PHOTONS[a, b, x, y]


@pytest.fixture
def read(tmp_path):
    def read(header, lines, delimiter=",", **options):
        path = tmp_path / "counts.csv"
        path.write_text("\n".join([header, *(delimiter.join(map(str, own)) for own in lines)]))
        return bell.read_counts(path, **options).counts

    return read


@pytest.mark.parametrize(
    ("header", "delimiter", "labels"),
    [
        ("x,y,a,b,count", ",", lambda *k: k),
        ("Run 7, 12 K\n\n# x y a b N", "  ", lambda *k: np.add(k, 1)),
        (
            "Alice setting;Bob setting;outcome_A;outcome_B;Coincidences",
            ";",
            lambda x, y, a, b: (45 * x, ["22,5", "67,5"][y], "+-"[a], 1 - 2 * b),
        ),
        ("basisA\tbasisB\tA\tB\tcounts", "\t", lambda x, y, a, b: ("ZX"[x], "ZX"[y], "HV"[a], b)),
    ],
)
def test_the_usual_layouts(read, header, delimiter, labels):
    assert (read(header, rows(labels), delimiter) == PHOTONS).all()


def test_columns_by_number_and_runs_that_add_up(read):
    assert (read("", rows(), columns=[2, 3, 0, 1, 4]) == PHOTONS).all()
    runs = [(run, *row) for run in (1, 2) for row in rows()]
    with pytest.raises(nc.NcpopError, match="line 1 has the column 'run'"):
        read("run,x,y,a,b,n", runs)
    assert (read("run,x,y,a,b,n", runs, columns=list("abxyn")) == 2 * PHOTONS).all()


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ((1, 1, 1, 1, "1.234"), "line 17 has the count"),
        ((1, 1, 1, 1, -3), "line 17 has the count"),
        ((1, 1, 1, 1, 9, 986), "line 17 has more values"),
        ((1, "NA", 1, 1, 5), "line 17 has the setting 'NA'"),
        ((1, 1, 1), "line 17 lacks a value"),
        ((1, 1, 1, 0, 5), "lines 16 and 17"),
        ((1, 2, 1, 1, 5), "Each choice of settings needs some counts"),
    ],
)
def test_a_bad_row_is_named(read, last, message):
    with pytest.raises(nc.NcpopError, match=message):
        read("x,y,a,b,count", [*list(rows())[:-1], last])


def test_a_missing_row_or_header_is_noticed(read):
    with pytest.warns(nc.NcpopWarning, match="1 of 16 rows are missing"):
        assert read("x,y,a,b,count", list(rows())[:-1])[1, 1, 1, 1] == 0
    with pytest.raises(nc.NcpopError, match="no header"):
        read("", rows())


def test_numbered_labels_go_by_their_numbers(tmp_path):
    rows = [f"A{x},{a},{10 * x + a + 1}" for x in (10, 2) for a in (0, 1)]
    (tmp_path / "counts.csv").write_text("\n".join(["x,a,count", *rows]))
    assert bell.read_counts(tmp_path / "counts.csv").counts.tolist() == [[21, 101], [22, 102]]
