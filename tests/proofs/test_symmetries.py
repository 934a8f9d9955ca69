"""Gradings, charges and exchanges prove what they should, and false ones are refused."""

import json
from fractions import Fraction

import pytest

import ncpop as nc
from ncpop.algebra.constraints import Stationarity, mapped
from ncpop.algebra.exact import words
from ncpop.algebra.polynomial import terms_of
from ncpop.proofs.checker.proof import Proof

X, Y, Z = nc.pauli(2)
C, (b,), (U,), (F,) = (
    nc.fermions("c", 2),
    nc.bosons("b", 1),
    nc.unitaries("U", 1),
    nc.hermitian("F", 1),
)
N = [c.adjoint() * c for c in C]
HOP = C[0].adjoint() * C[1] + C[1].adjoint() * C[0]
ZERO = nc.Polynomial()


def exact(p):
    return words.rationalized(terms_of(ZERO + p))


def letter(variable):
    return next(iter(terms_of(variable)))[0]


def grading(*pairs):
    return {a: n for v, w in pairs for a, n in ((letter(v.adjoint()), -w), (letter(v), w))}


def exchange(*signs):
    """cₖ → signs[k]·cₖ*."""
    listed = zip(map(letter, C), signs, strict=True)
    return {a: (sign, a.adjoint) for c, sign in listed for a in (c, c.adjoint)}


def ground_state(h, *keeping):
    return Stationarity(terms_of(h), True, tuple(map(terms_of, keeping)))


@pytest.fixture
def saved(tmp_path):
    """The file of a claim without squares, whose remainder is the objective by default."""

    def save(f, constraints=(), remainder=None, bound=-9, **reasons):
        constraints = [mapped(c, words.rationalized) for c in constraints]
        rest = exact(f if remainder is None else remainder)
        proof = Proof(
            1, False, exact(f), constraints, remainder=rest, bound=Fraction(bound), **reasons
        )
        nc.Certificate(proof).save(tmp_path / "proof.json")
        return tmp_path / "proof.json"

    return save


def verified(path):
    return nc.load_certificate(path).verify()


NUMBER = grading((C[0], 1), (C[1], 1))


def test_a_grading_drops_words_of_nonzero_weight(saved):
    constraints = [nc.annihilates(C[0] + C[1]), ground_state(HOP, N[0] + N[1]), N[0] >= N[1]]
    assert verified(saved(HOP, constraints, HOP + C[0] * C[1], gradings=[NUMBER]))
    with pytest.raises(nc.NcpopError, match="do not add up"):
        verified(saved(HOP, constraints, 0, gradings=[NUMBER]))


@pytest.mark.parametrize(
    ("f", "constraints", "weights", "fault"),
    [
        (HOP, [], grading((C[0], 1)), "objective changes"),
        (HOP, [], {letter(c): 1 for c in C}, "breaks a relation"),
        (ZERO, [], {letter(X[0]): 1}, "breaks a relation"),
        (ZERO, [], {letter(b.adjoint()): 1}, "breaks a relation"),
        (ZERO, [U * U == 1], grading((U, 1)), "constraint changes"),
        (ZERO, [U + U.adjoint() >= 0], grading((U, 1)), "constraint changes"),
        (ZERO, [nc.expect(U) == 0.5], grading((U, 1)), "constraint changes"),
        (HOP, [nc.annihilates(C[0] + N[1])], NUMBER, "constraint changes"),
        (HOP, [ground_state(C[0] * C[1])], NUMBER, "constraint changes"),
        (HOP, [ground_state(HOP, C[0] + C[0].adjoint())], NUMBER, "constraint changes"),
    ],
    ids=range(10),
)
def test_false_gradings(f, constraints, weights, fault, saved):
    with pytest.raises(nc.NcpopError, match=fault):
        verified(saved(f, constraints, gradings=[weights]))


SZ, XY = Z[0] + Z[1], X[0] * X[1] + Y[0] * Y[1]


def test_a_commutator_with_a_charge_has_no_expectation(saved):
    """[Z₀ + Z₁, −i·X₀Y₁/2] = Y₀Y₁ − X₀X₁."""
    charges = [(exact(SZ), exact(-0.5j * X[0] * Y[1]))]
    assert verified(saved(XY, [ground_state(XY, SZ)], 2 * X[0] * X[1], -2, charges=charges))
    with pytest.raises(nc.NcpopError, match="do not add up"):
        verified(saved(XY, [], 2 * Y[0] * Y[1], -2, charges=charges))


@pytest.mark.parametrize(
    ("f", "constraints", "q", "fault"),
    [
        (XY, [], Z[0], "objective changes"),
        (F, [], Z[0], "objective changes"),
        (C[0] + C[0].adjoint(), [], C[1] + C[1].adjoint(), "objective changes"),
        (XY, [X[0] >= 0], SZ, "constraint changes"),
        (XY, [ground_state(XY, X[0] + X[1])], SZ, "constraint changes"),
        (XY, [ground_state(X[0])], SZ, "constraint changes"),
        (ZERO, [], X[0] + 1j * Y[0], "not Hermitian"),
        (ZERO, [], b + b.adjoint(), "sites and fermions"),
        (ZERO, [], F, "sites and fermions"),
    ],
    ids=range(9),
)
def test_false_charges(f, constraints, q, fault, saved):
    with pytest.raises(nc.NcpopError, match=fault):
        verified(saved(f, constraints, charges=[(exact(q), {})]))


def test_an_exchange_takes_a_word_to_a_sum(saved):
    """With n₀ → 1 − n₀, the term g(p) − p is 1 − 2n₀."""
    constraints = [nc.annihilates(N[0] + N[1] - 1), ground_state(HOP, N[0] + N[1])]
    exchanges = [(exchange(1, -1), exact(N[0]))]
    assert verified(saved(HOP, constraints, HOP - 1 + 2 * N[0], exchanges=exchanges))
    with pytest.raises(nc.NcpopError, match="do not add up"):
        verified(saved(HOP, constraints, HOP + 2 * N[0], exchanges=exchanges))


@pytest.mark.parametrize(
    ("f", "constraints", "g", "fault"),
    [
        (HOP, [], exchange(1, 1), "objective changes"),
        (HOP + N[0], [], exchange(1, -1), "objective changes"),
        (HOP, [nc.annihilates(N[0] + N[1])], exchange(1, -1), "constraint changes"),
        (HOP, [ground_state(N[0])], exchange(1, -1), "constraint changes"),
        (HOP, [], exchange(2, -2), "scales a letter"),
        (HOP + Z[0], [], exchange(1, -1), "no permutation"),
        (ZERO, [], exchange(1, 1) | {letter(C[0]): (-1, letter(C[0].adjoint()))}, "a relation"),
        (ZERO, [], {a: (1, a.adjoint) for a in grading((b, 1))}, "a relation"),
    ],
    ids=range(8),
)
def test_false_exchanges(f, constraints, g, fault, saved):
    with pytest.raises(nc.NcpopError, match=fault):
        verified(saved(f, constraints, exchanges=[(g, {})]))


@pytest.mark.parametrize("field", ["gradings", "charges", "exchanges"])
@pytest.mark.parametrize("value", [{}, [1], [[1]], [[[0, 0.5]]], [[[[9, 9, 1]], []]]], ids=range(5))
def test_damaged_fields(field, value, saved):
    path = saved(HOP, gradings=[NUMBER])
    path.write_text(json.dumps(json.loads(path.read_text()) | {field: value}))
    with pytest.raises(nc.NcpopError, match=f"'{field}' .* is damaged"):
        nc.load_certificate(path)
