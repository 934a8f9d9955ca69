"""Sums of squares, exact proofs and their files."""

import copy
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop import bell, testfunctions
from ncpop.algebra.exact.norms import letter_norms
from ncpop.algebra.polynomial import from_terms, terms_of
from tests.matrices import SYSTEMS, evaluate, random_hermitian, seeds
from tests.problems import BALLS, CHSH, P2, P3, P4, P4_CONSTRAINTS, SQUARE, A, X, Y

STORED = Path(__file__).with_name("format_1.json")
D, P, Q = nc.dichotomic("D", 3), nc.projectors("P", 3, "Alice"), nc.projectors("Q", 2, "Bob")
SX, SY, SZ = nc.pauli(3)
(OP,), (BOSON,), C = nc.operators("O", 1), nc.bosons("b", 1), nc.fermions("c", 2)
U, (z,), x = nc.unitaries("U", 2), nc.complex_variables("z", 1), nc.real_variables("x", 2)
HARDY = [P[0] * Q[0], (1 - P[0]) * Q[1], P[1] * (1 - Q[0])]

# The objective to minimise, its constraints and options.
CASES = {
    "box": (P2, SQUARE, {}),
    "term sparsity": (P2, SQUARE, {"sparsity": "term"}),
    "cliques": (P3, BALLS, {"sparsity": "correlative"}),
    "trace": (nc.tr(P2), SQUARE, {"sparsity": "both"}),
    "trace of parties": (nc.tr(P[0] * P[1] * P[2] * Q[0] - Q[1] * Q[0] * P[0]), [], {"level": 3}),
    "trace of spins": (nc.tr(SX[0] * SY[1] + P[0] * SZ[0] - P[0] * P[1]), [], {"level": 2}),
    "trace of fermions": (nc.tr(C[0].adjoint() * C[0] + C[0] * C[1]), [], {}),
    "trace with rules": (
        nc.tr(D[0] * D[2] + D[1] * D[2]),
        [D[0] * D[1] == -D[1] * D[0]],
        {"level": 2},
    ),
    "identity": (P4, P4_CONSTRAINTS, {"level": 2}),
    "float identity": (nc.expect(X * Y), [0.3 * X * X + 0.7 * Y * Y == 1.1], {"level": 2}),
    "complex": (1j * (D[0] * D[1] - D[1] * D[0]) + D[2] + D[0], [], {"level": 2}),
    "unitaries": (nc.expect((1 + 2j) * U[0] * U[1] + U[0]), [U[0] * U[1] == 1j * U[1] * U[0]], {}),
    "spins": (sum(s[k] * s[k - 1] for s in (SX, SY, SZ) for k in range(3)), [], {"level": 2}),
    "fermions": (nc.expect(C[0].adjoint() * C[1]), [], {}),
    "value": (-A[0], [nc.expect(CHSH) == 2.4], {"level": 2}),
    "value inequality": (-A[0], [nc.expect(CHSH) >= 2.4], {"level": 2}),
    "annihilation": (SX[0] + SY[0] + SZ[0], [nc.annihilates(SY[0] - 1)], {}),
    "no interior": (-P[1] * Q[1], [nc.expect(p) == 0 for p in HARDY], {"level": 2}),
    "no interior, <=": (-P[1] * Q[1], [nc.expect(p) <= 0 for p in HARDY], {"level": 2}),
    "interval": (x[0] * x[1], [[v >= -1, v <= 3, (v + 1) * (3 - v) >= 0] for v in x], {}),
    "disc": (nc.expect(z * z), [(z - 1j).adjoint() * (z - 1j) <= 2], {}),
    "irrational": (sympy.sqrt(2) * A[0] + CHSH, [], {"level": "1+AB"}),
    "contraction": (nc.expect(OP), [nc.psd([[1, OP], [OP.adjoint(), 1]])], {}),
    "unbounded, boson": (BOSON.adjoint() * BOSON + BOSON + BOSON.adjoint(), [], {}),
    "unbounded, quartic": (X**4 + Y**4 + X * Y + Y * X + X, [], {}),
    "unbounded, commuting": (x[0] ** 4 + x[1] ** 4 - x[0] * x[1] + x[0], [], {}),
    "unbounded, trace": (nc.tr(X**4 + Y**4 + X * Y * X * Y + X), [], {}),
    "unbounded, sparse": (
        testfunctions.broyden_tridiagonal(nc.hermitian("X", 6)),
        [],
        {"sparsity": "term"},
    ),
}


def reloaded(proof, folder):
    proof.save(folder / "proof.json")
    return nc.load_certificate(folder / "proof.json")


def test_chsh():
    bound = nc.maximize(CHSH).certify().bound
    assert isinstance(bound, Fraction) and bound**2 >= 8 and bound - 8**0.5 < 1e-7


def test_i3322():
    assert 0.25087555 < bell.i3322().quantum_bound(3).certify().bound < 0.2508757


@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_problem(name, tmp_path):
    f, constraints, options = CASES[name]
    result = nc.minimize(f, constraints, **options)
    proof = reloaded(result.certify(), tmp_path)
    assert proof.verify() and proof.sense == "minimize"
    assert -1e-7 < result.bound - proof.bound < 1e-6 * max(1, abs(result.bound))
    assert result.certificate().residual < 1e-6


def test_a_stopped_solve_still_gives_a_true_bound():
    with pytest.warns(nc.NcpopWarning):
        result = nc.maximize(CHSH, level=2, max_iterations=2)
    assert 8 <= result.certify().bound ** 2 < 16


def test_faces_that_need_a_second_solve():
    result = nc.minimize(X + Y * Y, [nc.expect(X * X) == 0, X * X <= 1, Y * Y <= 1])
    assert -1e-4 < result.certify().bound <= 0


def test_refusals():
    with pytest.raises(nc.NcpopError, match=r"nothing bounds the norm of X\[0\].*ball or box"):
        nc.minimize((X - Y) ** 2).certify()
    with pytest.raises(nc.NcpopError, match="irrational"):
        nc.minimize(X, [sympy.sqrt(2) >= X * X]).certify()
    with pytest.raises(nc.NcpopError, match="unbounded"):
        nc.minimize(X).certify()


@settings(max_examples=20)
@given(st.sampled_from(["pauli", "fermions", "parties"]), st.booleans(), seeds)
def test_no_proved_bound_exceeds_a_value_of_matrices(system, tracial, rng):
    matrices = SYSTEMS[system]
    bounded = [v for v in matrices if str(v)[1] not in "ho"]
    f = random_hermitian([bounded[k] for k in rng.permutation(len(bounded))[:3]], rng, degree=3)
    result = nc.minimize(nc.tr(f) if tracial else f, level=2)
    spectrum = np.linalg.eigvalsh(evaluate(f, matrices))
    limit = spectrum.mean() if tracial else spectrum[0]
    assert result.bound - 1e-5 < result.certify().bound <= limit + 1e-12


def test_norms_from_constraints():
    def radius(*constraints):
        return max(letter_norms(constraints).values(), default=None)

    assert radius(X * X + 4 * Y * Y <= 9) == 3
    assert radius(X >= -5, X <= 2, X >= -4) == 4
    assert radius(X * X == X) == 1
    assert radius((X - 3) * (X - 5) <= 0) == 5
    assert radius(3 + D[0] >= X * X) == 2
    assert 2 <= radius(OP * OP.adjoint() <= 2) ** 2 < 2.00001
    for loose in [X >= 0, X * X >= 1, X * X <= Y, X * X <= 1 + Y * Y, nc.expect(X * X) <= 1]:
        assert radius(loose) is None


def test_the_readable_identity_holds():
    result = nc.minimize(P4, P4_CONSTRAINTS, level=2)
    identity = result.certificate()
    total = identity.vanishing + identity.remainder + identity.bound - P4
    for weight, q, constraint in identity.squares:
        g = 1 if constraint is None else from_terms(constraint.entries[0][0])
        total += weight * q.adjoint() * g * q
        assert weight > 0
    assert max(map(abs, terms_of(total).values())) < 1e-12 and identity.residual < 1e-7
    assert (
        np.abs(evaluate(identity.vanishing, {X: np.diag([1, 0]), Y: np.ones((2, 2))})).max() < 1e-12
    )
    assert str(identity).startswith("f + 0.75 =") and r"\left|" in identity._repr_latex_()


def test_format_1_opens():
    proof = nc.load_certificate(STORED)
    assert proof.verify() and proof.sense == "minimize" and len(proof.constraints) == 5
    fields = json.loads(STORED.read_text())
    assert fields["version"] == 1 and proof.bound == Fraction(fields["bound"])


def leaves(item, path=()):
    if isinstance(item, list | dict):
        for key in item if isinstance(item, dict) else range(len(item)):
            yield from leaves(item[key], (*path, key))
    else:
        yield path, item


def rewritten(fields, path, value, folder):
    target = changed = copy.deepcopy(fields)
    for key in path[:-1]:
        target = target[key]
    target[path[-1]] = value
    (folder / "changed.json").write_text(json.dumps(changed))
    return folder / "changed.json"


def test_any_changed_coefficient_fails(tmp_path):
    fields = json.loads(STORED.read_text())
    count = 0
    for path, leaf in leaves(fields):
        if path[0] == "squares" and len(path) == 6 and path[4] > 1:
            value = leaf + 1
        elif path[0] in ("objective", "zeros", "bound", "remainder") and isinstance(leaf, str):
            value = str(Fraction(leaf) + Fraction(1, 10**12))
        else:
            continue
        count += 1
        with pytest.raises(ValueError, match="does not prove"):
            nc.load_certificate(rewritten(fields, path, value, tmp_path)).verify()
    assert count > 30


def test_damage_anywhere_gets_our_own_error(tmp_path):
    fields = json.loads(STORED.read_text())
    for k, (path, _) in enumerate(leaves(fields)):
        value = [{}, 1.5, "1e9", [[]]][k % 4]
        if path[0] != "letters" or not isinstance(value, str):
            with pytest.raises(nc.NcpopError):
                nc.load_certificate(rewritten(fields, path[: 1 + k % 6], value, tmp_path)).verify()


@pytest.mark.parametrize(
    ("constraints", "squares", "zeros", "fault"),
    [
        ([], [[None, "-1", [[[0], 0, [1], []]]]], [], "negative"),
        ([], [], [["1", [0], -1, [1]]], "not about a trace"),
        ([["value >= 0", [["1", [0]]]]], [[0, "1", [[[1], 0, [1], []]]]], [], "as an operator"),
        ([["value >= 0", [["1", [0]]]]], [], [["1", [], 0, []]], "not zero"),
        ([["value == 0", [["1", [0]]]]], [], [["1", [1], 0, []]], "not zero"),
        ([["annihilates", [["1", [0]]]]], [], [["1", [], 0, [1]]], "not zero"),
        ([["psd", [[[["1", [0]]]]]]], [], [["1", [], 0, []]], "not zero"),
        ([["annihilates", [["1", [0]]]]], [[0, "1", [[[], 0, [1], []]]]], [], "no inequality"),
        ([], [], [], "no bound on its norm"),
    ],
)
def test_false_reasoning_fails(constraints, squares, zeros, fault, tmp_path):
    fields = json.loads(STORED.read_text())
    fields |= {"constraints": constraints, "squares": squares, "zeros": zeros, "lemmas": []}
    fields |= {"letters": [["X", k, "hermitian", None, False] for k in (0, 1)], "trace": False}
    fields["remainder"] = [["1", [0]]]
    with pytest.raises(ValueError, match=fault):
        nc.load_certificate(rewritten(fields, ["objective"], [["1", [0]]], tmp_path)).verify()


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (STORED.read_bytes()[:400], "cut short"),
        (b"", "not an ncpop certificate"),
        (b"\x80\x04\x95 pickle", "not an ncpop certificate"),
        (b'{"cells": []}', "not an ncpop certificate"),
        (b"[" * 10**5, "not an ncpop certificate"),
        (b'{"format": "ncpop certificate", "version": 99}', "Upgrade ncpop"),
        (b'{"format": "ncpop certificate", "version": 1}', "missing"),
        (b'{"format": "ncpop certificate", "bound": "1", "bound": "2"}', "twice"),
    ],
    ids=range(8),
)
def test_wrong_files(content, fault, tmp_path):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(nc.NcpopError, match=fault):
        nc.load_certificate(tmp_path / "file")
    with pytest.raises(FileNotFoundError, match="Cannot read"):
        nc.load_certificate(tmp_path / "absent")
