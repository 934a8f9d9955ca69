"""The checker's short cuts give what multiplying every pair of rows gives."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import ncpop as nc
from ncpop import bell
from ncpop.algebra.constraints import MatrixInequality, ProjectorPositivity, Stationarity
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import gaussian
from ncpop.algebra.exact.letters import sorted_letters
from ncpop.algebra.polynomial import from_terms, terms_of
from ncpop.proofs.checker import averaging
from ncpop.proofs.checker.averaging import Mean
from ncpop.proofs.checker.proof import Row, Squares
from ncpop.proofs.checker.squares import expanded
from ncpop.proofs.checker.sums import Commutator
from ncpop.proofs.checker.symmetries import moved

X, Y, Z = nc.pauli(4)
C, B = nc.fermions("c", 4), nc.bosons("b", 2)
P, Q, F = nc.projectors("P", 2, "Alice"), nc.dichotomic("Q", 2, "Bob"), nc.operators("F", 1)
N = [c.adjoint() * c for c in C]
PLAIN = Mean([], [])


def exact(p):
    return words.rationalized(terms_of(p))


def letters_of(variables):
    return sorted_letters(words.letters_in(map(terms_of, variables)))


def random_words(variables, rng, count=14):
    letters = letters_of(variables)
    drawn = (tuple(rng.choice(letters, rng.integers(5))) for _ in range(count))
    return [w for word in drawn for w in list(words.word_product((), word))[:1]]


def random_squares(variables, rng):
    parts = (rng.integers(-9, 9, (99, 2, 2)) * (rng.random((99, 2, 1)) < 0.7)).tolist()
    rows = [Row(w, 0, *z) for w, z in zip(random_words(variables, rng), parts, strict=False)]
    return Squares(0, Fraction(1, int(rng.integers(1, 9))), rows)


def bracket(h, p):
    return words.minus(words.product(h, p), [words.product(p, h)])


def naive(blocks, apply):
    total = []
    for _, weight, rows in blocks:
        for k in range(2):
            q = words.collect((row.word, gaussian(row.real[k], row.imag[k])) for row in rows)
            total.append(words.scaled(words.product(words.adjoint(q), apply(q)), weight))
    return words.hermitian_part(words.total(*total))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("variables", "g"),
    [
        ([*X], math.prod((1 + z) / 2 for z in Z)),
        ([*C], math.prod(1 - n for n in N)),
        ([*C], N[0] * (1 - N[2]) * N[3]),
        ([*C], 1 + 0 * N[0]),
        ([*C], C[0] + C[0].adjoint()),
        ([*C], 1j * (C[0] + C[0].adjoint()) * (C[1] + C[1].adjoint())),
        ([*C[:2], *B, X[0], *P], (2 - N[1]) * (Y[0] - 3) * (B[0] + B[0].adjoint())),
        ([*P, *Q], 1 + 0 * P[0]),
        ([*P, *Q], 1 + P[0] + Q[0] + 2 * P[0] * Q[0]),
        ([*P, *Q, *F], (1 + P[0]) * (1 + Q[0])),
    ],
    ids=range(10),
)
def test_squares(variables, g, seed):
    rng, g = np.random.default_rng(seed), exact(g)
    blocks = [random_squares(variables, rng) for _ in range(2)]
    found = expanded(blocks, MatrixInequality(((g,),)), PLAIN)
    assert words.hermitian_part(found) == naive(blocks, lambda q: words.product(g, q))


def test_a_product_that_is_no_projector_is_refused():
    block = Squares(0, Fraction(1), [Row((), 0, [1], [])])
    assert expanded([block], ProjectorPositivity(exact((1 + Z[0]) * (1 - X[1]) / 4)), PLAIN)
    for p in (1 + Z[0]) * (1 - X[1]) / 2, (1 + Z[0]) * (X[1] - 1) / 4, (1 + Z[0] + X[1]) / 2:
        with pytest.raises(nc.NcpopError, match="a projector is none"):
            expanded([block], ProjectorPositivity(exact(p)), PLAIN)


def test_commutators_skip_only_what_commutes():
    rng, variables = np.random.default_rng(0), [*C[:3], *B, *X[:2], *P, *Q, *F]
    h = dict.fromkeys(random_words(variables, rng, 40), 1)
    for u in random_words(variables, rng, 60):
        assert Commutator(h)(u) == bracket(h, {u: 1})
    for sites in X, nc.spins(3, 1)[0], [e[0][1] for e in nc.qudits("E", 2, 3)]:
        h = {(a,): k for k, a in enumerate(letters_of(sites), 1)}
        for u in random_words(sites, rng):
            assert Commutator(h)(u) == bracket(h, {u: 1})


def symmetry(variables, images):
    g = {a: (1, a) for a in letters_of(variables)}
    for old, new in images:
        ((a,),), (((b,), sign),) = terms_of(old), terms_of(new).items()
        g[a], g[a.adjoint] = (sign, b), (sign, b.adjoint)
    return g


SHIFT = [(s[k - 1], s[k]) for s in (X, Y, Z) for k in range(4)]
QUARTER_TURN = [*zip(X, Y, strict=True), *((y, -x) for x, y in zip(X, Y, strict=True))]
HOPPING = sum(C[k].adjoint() * C[k - 1] + C[k - 1].adjoint() * C[k] for k in range(4))


@pytest.mark.parametrize("most_elements", [1, 100])
@pytest.mark.parametrize(
    ("variables", "h", "generators"),
    [
        (X, sum(X[k] * X[k - 1] + Y[k] * Y[k - 1] for k in range(4)), [SHIFT, QUARTER_TURN]),
        (C, HOPPING, [[(C[k - 1], -C[k]) for k in range(4)], [(C[1], C[3]), (C[3], C[1])]]),
    ],
    ids=["spins", "fermions"],
)
def test_folding_keeps_the_mean(variables, h, generators, most_elements, monkeypatch):
    """The rows are not closed under the group. With 1 element at most, orbits are searched."""
    monkeypatch.setattr(averaging, "_MOST_ELEMENTS", most_elements)
    rng, h = np.random.default_rng(1), exact(h)
    generators = [symmetry(variables, images) for images in generators]
    mean = Mean(generators, [])
    blocks = [random_squares(variables, rng) for _ in range(2)]
    for constraint, apply in (None, dict), (Stationarity(h, True), lambda q: bracket(h, q)):
        expected = naive(blocks, apply)
        found = words.hermitian_part(expanded(blocks, constraint, mean))
        assert mean.merged(found) == mean.merged(expected) != {}
        assert all(mean.merged(moved(expected, g)) == mean.merged(expected) for g in generators)

    # Merging changes nothing in the sum over the group.
    def orbit_sum(p):
        for _ in range(2):
            for g in generators:
                powers = [p, *(p := moved(p, g) for _ in range(3))]
                p = words.total(*powers)
        return p

    assert orbit_sum(mean.merged(expected)) == orbit_sum(expected)


@pytest.mark.parametrize("name", ["spins", "fermions"])
def test_format_1_with_symmetries_opens(name, tmp_path):
    """There the remainder is on the first word of each orbit."""
    stored = Path(__file__).with_name(f"format_1_{name}.json")
    assert '"version": 1' in stored.read_text() and '"symmetries": [[' in stored.read_text()
    proof = nc.load_certificate(stored)
    proof.save(tmp_path / "again.json")
    assert proof.verify() and nc.load_certificate(tmp_path / "again.json").verify()


def test_a_large_bell_proof_names_its_symmetries():
    proof = bell.i3322().quantum_bound(4).certify()
    assert proof._proof.symmetries and proof.verify()
    assert 0.25087538 < proof.bound < 0.25087539


def test_the_readable_identity_holds_with_named_symmetries():
    ring = nc.manybody.transverse_ising(nc.manybody.chain(4), 1)
    identity = ring.ground_state(1, optimality=False, rdm=2).certificate()
    total = identity.vanishing + identity.remainder + identity.bound - ring.polynomial
    for weight, q, constraint in identity.squares:
        g = 1 if constraint is None else from_terms(constraint.terms)
        total += weight * q.adjoint() * g * q
    assert max(map(abs, terms_of(total).values())) < 1e-10 and identity.residual < 1e-6
