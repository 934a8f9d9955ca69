"""The algebra of spins and qudits, against QuTiP's matrices."""

import functools
import itertools
import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop.algebra import kinds
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import letter, sorted_letters
from ncpop.algebra.packed.alphabet import Alphabet
from ncpop.algebra.packed.site_products import SiteProduct
from ncpop.algebra.polynomial import terms_of

qutip = pytest.importorskip("qutip")

each_dimension = pytest.mark.parametrize("d", [2, 3, 4, 5, 7])


def letters_of(d, sites=1):
    return sorted_letters(letter("Sx", k, kinds.spin(d)) for k in range(sites))


def matrix_of(terms, d):
    return sum(
        complex(c) * (w[0].kind.standard_matrix(w[0]) if w else np.eye(d)) for w, c in terms.items()
    )


@pytest.mark.parametrize("s", [0.5, 1, Fraction(3, 2), 2, 3.5, 10])
@settings(max_examples=8)
@given(axes=st.lists(st.integers(0, 2), min_size=1, max_size=7))
def test_products_agree_with_qutip(s, axes):
    spin, matrices = nc.spins(1, s), qutip.jmat(float(s))
    p = math.prod(spin[k][0] for k in axes)
    expected = functools.reduce(np.matmul, [matrices[k].full() for k in axes])
    found = matrix_of(terms_of(p), int(2 * s + 1))
    assert np.allclose(found, expected, rtol=0, atol=1e-12 * max(1, s) ** len(axes))
    assert p.degree <= len(axes)


@each_dimension
def test_the_letters_are_irreducible_tensors_within_their_norm(d):
    s, letters = (d - 1) / 2, letters_of(d)
    spin = [m.full() for m in qutip.jmat(s)]
    flips = [(1j * np.pi * m).expm().full() for m in qutip.jmat(s)]
    assert len(letters) == d * d - 1
    assert [a.name for a in letters if a.kind.is_spin_component(a)] == ["Sx", "Sy", "Sz"]
    for a in letters:
        m = a.kind.standard_matrix(a)
        casimir = sum(x @ x @ m - 2 * x @ m @ x + m @ x @ x for x in spin)
        assert np.allclose(casimir, a.degree * (a.degree + 1) * m)
        assert np.allclose(m, m.conj().T)
        assert np.allclose(m.conj(), -m if a.kind.is_imaginary(a) else m)
        assert a.kind.norm == s
        assert s / 2 < np.linalg.norm(m, 2) <= s * (1 + 1e-15)
        for u in flips:
            assert any(np.allclose(u @ m @ u.conj().T, sign * m) for sign in (1, -1))


@pytest.mark.parametrize(
    "variable", [nc.spins(1, 2)[0][0], nc.qudits("E", 1, 4)[0][0][1], nc.pauli(1)[0][0]]
)
def test_whole_tables_and_traces(variable):
    letters = sorted_letters(words.letters_in([terms_of(variable)]))
    matrices = {a: a.kind.standard_matrix(a) for a in letters}
    d = len(matrices[letters[0]])
    for a, b in itertools.product(letters, repeat=2):
        assert np.allclose(matrix_of(a.kind.product(a, b), d), matrices[a] @ matrices[b])
    for a, m in matrices.items():
        triples = [(complex(c), matrices[x], matrices[y]) for c, x, y in a.kind.as_commutators(a)]
        total = sum(c * (x @ y - y @ x) for c, x, y in triples)
        assert np.allclose(total + float(a.kind.trace(a)) * np.eye(d), m)


def test_matrix_units():
    (e,), (f,) = nc.qudits("E", 1, 3), nc.qudits("F", 1, 3)
    for i, j, k, last in itertools.product(range(3), repeat=4):
        assert e[i][j] * e[k][last] == (e[i][last] if j == k else 0)
        assert e[i][j] * f[k][last] == f[k][last] * e[i][j]
        assert e[i][j].adjoint() == e[j][i]


@settings(max_examples=25)
@given(d=st.integers(3, 6), data=st.data())
def test_a_packed_term_is_rounded_only_once(d, data):
    """With two letters on each site, no two terms have the same word."""
    letters = letters_of(d, sites=4)
    alphabet = Alphabet(letters)
    own = [[a for a in letters if a.index == k and a.degree <= 3] for k in range(4)]
    word = tuple(data.draw(st.sampled_from(each)) for each in own + own)
    _, factors, codes = alphabet.normal_forms(alphabet.encode([word]))
    exact = words.word_product((), word)
    assert dict(zip(alphabet.decode(codes), factors, strict=True)) == words.in_floats(exact)


def test_products_of_sites_give_the_exact_entries():
    (sx, _, sz), (tx, ty, tz) = nc.spins(1, 1), nc.spins(2, 1.5)
    p = terms_of(sz[0] * (sz[0] + 1) * (tz[1] ** 2 + tx[1] / 3) / 2)
    rows = [w for u in (nc.Polynomial() + 1, sx[0], sx[0] * ty[1], tx[1] ** 2) for w in terms_of(u)]
    alphabet = Alphabet(sorted_letters(words.letters_in([p])))
    i, j = np.indices((len(rows), len(rows))).reshape(2, -1)
    ((source, factor, codes),) = SiteProduct.of(alphabet, p, alphabet.encode(rows)).entries(i, j)
    for k in range(len(i)):
        found = dict(zip(alphabet.decode(codes[source == k]), factor[source == k], strict=True))
        assert found == words.in_floats(words.sandwich(rows[i[k]], p, rows[j[k]]))
    assert SiteProduct.of(alphabet, terms_of(sz[0] + tz[1]), alphabet.encode(rows)) is None


def test_printing_and_copies():
    sx, sy, sz = nc.spins(2, 1.5)
    e = nc.qudits("rho", 2, 3)
    p = sz[1] ** 3 + e[0][2][1] * sx[0]
    assert repr(p) == "41*Sz[1]/20 + T3c0[1] + rho[0][2][1]*Sx[0]"
    assert p._repr_latex_() == r"$\frac{41}{20} S^{z}_{1} + T^{3,0}_{1} + \rho^{2,1}_{0} S^{x}_{0}$"
    assert (p.degree, (sx[0] * sy[0] - sy[0] * sx[0]).degree) == (3, 1)
    assert pickle.loads(pickle.dumps(p)) == p
    assert nc.from_sympy(p.to_sympy()) == p


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        (lambda: nc.spins(2, 0), "one of 1/2, 1, 3/2"),
        (lambda: nc.spins(2, 0.75), "one of 1/2, 1, 3/2"),
        (lambda: nc.spins(2, math.nan), "one of 1/2, 1, 3/2"),
        (lambda: nc.spins(2, math.inf), "one of 1/2, 1, 3/2"),
        (lambda: nc.spins(2, "1/2"), "real number"),
        (lambda: nc.spins(1.5, 2), "integer"),
        (lambda: nc.spins(2, 1e200), "smaller spin"),
        (lambda: nc.qudits("E", 2, 1), "at least 2"),
        (lambda: nc.qudits("E", 2, 10**6), "fewer levels"),
        (lambda: nc.qudits(2, 2, 3), "must be a string"),
        (lambda: nc.minimize(nc.spins(1, 1)[0][0] + nc.spins(1, 2)[0][0]), "spin 1, the other"),
    ],
)
def test_errors(make, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        make()


@pytest.mark.parametrize(
    "stored",
    [
        ["T3c0", 0, "spin 1", None, False],
        ["T2c0", 0, "spin 1", None, False],
        ["T3s0", 0, "spin 2", None, False],
        ["T3c4", 0, "spin 2", None, False],
        ["Sw", 0, "spin 1", None, False],
        ["Sx", 0, "spin 2/2", None, False],
        ["Sx", 0, "spin 1", "Alice", False],
        ["Sx", 0, "spin 1", None, True],
        ["Sx", 0, "spin 99999999", None, False],
        ["E_2_2", 0, "qudit 3", None, False],
        ["E_1_0", 0, "qudit 3", None, False],
        ["E_0_3", 0, "qudit 3", None, False],
        ["E_0_01", 0, "qudit 3", None, False],
        ["E_0_0", 0, "qudit 1", None, False],
    ],
)
def test_a_file_cannot_name_a_letter_that_does_not_exist(stored, certificate_fields, tmp_path):
    fields = dict(certificate_fields, letters=[stored, *certificate_fields["letters"][1:]])
    (tmp_path / "bad.json").write_text(json.dumps(fields))
    with pytest.raises(nc.NcpopError, match=r"no such variable|is not a|memory"):
        nc.load_certificate(tmp_path / "bad.json")


@pytest.fixture(scope="module")
def certificate_fields(tmp_path_factory):
    path = tmp_path_factory.mktemp("spins") / "good.json"
    nc.minimize(nc.spins(1, 1)[2][0], symmetry=None).certify().save(path)
    return json.loads(path.read_text())
