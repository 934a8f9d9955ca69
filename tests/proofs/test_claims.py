"""A certificate shows all that its claim depends on, and cannot pass for another claim."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import ncpop as nc
from ncpop import manybody
from ncpop.algebra.polynomial import from_terms
from tests.problems import CHSH, A, B


def changed(proof, folder, change):
    path = folder / "proof.json"
    proof.save(path)
    fields = json.loads(path.read_text())
    change(fields)
    path.write_text(json.dumps(fields))
    return path


def test_kinds_and_parties_are_shown():
    other = nc.dichotomic("A", 2, "Carol")[1]
    classical = nc.maximize(A[0] * (B[0] + B[1]) + other * (B[0] - B[1]), level=2).certify()
    assert classical.bound < 2.0001
    assert "A[1]: dichotomic of party 'Carol'" in repr(classical)
    assert "A[0], A[1]: dichotomic of party 'Alice'" in repr(nc.maximize(CHSH).certify())


@pytest.mark.parametrize(
    ("place", "text"),
    [
        (3, "Alice "),
        (3, "Al\u200bice"),
        (0, "A[0]*B[0] + A[0]*B[1] + A[1]*B[0] - A[1]*B"),
    ],
)
def test_misleading_names_are_refused(place, text, tmp_path):
    def rename(fields):
        next(a for a in fields["letters"] if a[:2] == ["A", 1])[place] = text

    with pytest.raises(nc.NcpopError, match="ambiguous"):
        nc.load_certificate(changed(nc.maximize(CHSH).certify(), tmp_path, rename))


def test_a_charge_in_namesakes_of_the_letters_is_refused(tmp_path):
    def add_charge(fields):
        name, index, *_ = fields["letters"][0]
        fields["letters"].append([name, index, "real", None, False])
        state = next(data for kind, data in fields["constraints"] if kind == "ground state")
        state.append([["1", [len(fields["letters"]) - 1]]])

    proof = manybody.heisenberg(manybody.chain(4)).ground_state(1).certify()
    with pytest.raises(nc.NcpopError, match="ambiguous"):
        nc.load_certificate(changed(proof, tmp_path, add_charge))


def test_an_inequality_says_nothing_of_an_imaginary_part(tmp_path):
    """Two rows z and iz would give ⟨A0⟩ + 1 − εi the multiplier 2i, and so the constant 2ε."""

    def forge(fields):
        fields |= {"letters": [["A", 0, "dichotomic", "Alice", False]], "objective": []}
        fields |= {"sense": "minimize", "centred": [], "symmetries": [], "zeros": []}
        fields["constraints"] = [["value >= 0", [["1", [0]], [["1", "-1/1000"], []]]]]
        fields["squares"] = [[0, "1", [[[], 0, [1], [0]], [[], 0, [0], [1]]]]]
        fields |= {"remainder": [["-2", [0]], [constant, []]], "bound": "-5"}

    proof, constant = nc.maximize(CHSH).certify(), "-2"
    assert nc.load_certificate(changed(proof, tmp_path, forge)).verify()
    for constant in "-999/500", "-1001/500":  # noqa: B007
        with pytest.raises(nc.NcpopError, match="do not add up"):
            nc.load_certificate(changed(proof, tmp_path, forge)).verify()


def test_a_huge_bound_has_a_repr(tmp_path):
    path = changed(nc.maximize(CHSH).certify(), tmp_path, lambda f: f.update(bound="9" * 400))
    assert "e+400" in repr(nc.load_certificate(path))


def test_format_2_opens():
    """It has a shifted variable and a matrix of values, whose determinant gives ⟨X⟩ ≥ 1000.25."""
    proof = nc.load_certificate(Path(__file__).with_name("format_2.json"))
    assert proof.verify() and 0 <= Fraction(4001, 4) - proof.bound < 1e-6


def test_the_readable_identity_of_a_shifted_problem():
    X, Y = nc.real_variables("X", 2)
    result = nc.minimize((X - 1000) ** 4 - (X - 1000) ** 2 + Y, [X >= 998, X <= 1002, Y * Y <= 1])
    identity = result.certificate()
    for point in {X: 999, Y: 0.5}, {X: 1001.5, Y: -1}:
        total = sum(
            weight * q.evaluate(point) ** 2 * (1 if c is None else left_side(c).evaluate(point))
            for weight, q, c in identity.squares
        )
        t = point[X] - 1000
        assert total + identity.bound == pytest.approx(t**4 - t * t + point[Y], abs=1e-5)
    assert identity.residual < 1e-6


def left_side(constraint):
    return from_terms(constraint.entries[0][0])
