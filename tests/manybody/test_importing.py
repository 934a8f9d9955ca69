"""Hamiltonians from other tools keep their matrices."""

import numpy as np
import pytest
import qutip

import ncpop as nc
from ncpop import manybody as mb


def test_qutip():
    h = qutip.rand_herm([2, 2, 2], seed=1)
    assert (mb.from_qutip(h).to_qutip() - h).norm() < 1e-11
    idle = qutip.tensor(qutip.sigmaz(), qutip.qeye(2))
    assert mb.from_qutip(idle).to_qutip() == idle
    ring = mb.heisenberg(mb.chain(5), J=0.3)
    assert mb.from_qutip(ring.to_qutip()).polynomial == ring.polynomial


def test_qiskit():
    from qiskit.quantum_info import SparsePauliOp

    operator = SparsePauliOp.from_list([("XYI", 0.5), ("IZZ", -1), ("YII", 2)])
    ours = mb.from_pauli_strings(operator).to_qutip()
    assert np.allclose(ours.permute([2, 1, 0]).full(), operator.to_matrix())
    assert mb.from_pauli_strings({"IZ": 1}).polynomial == nc.pauli(1)[2][0]


def test_openfermion():
    import openfermion

    fermionic = openfermion.fermi_hubbard(1, 3, 1.0, 4.0, periodic=False)
    for operator in fermionic, openfermion.jordan_wigner(fermionic):
        theirs = openfermion.get_sparse_operator(operator).toarray()
        assert np.allclose(mb.from_openfermion(operator).to_qutip().full(), theirs)
    with pytest.raises(TypeError, match="BosonOperator"):
        mb.from_openfermion(openfermion.BosonOperator("0^ 0"))


@pytest.mark.parametrize(
    ("convert", "value", "fault"),
    [
        (mb.from_qutip, qutip.basis(4, 0), "an operator on sites"),
        (mb.from_qutip, np.eye(2), "takes a qutip.Qobj"),
        (mb.from_qutip, qutip.sigmap(), "not Hermitian"),
        (mb.from_pauli_strings, "XX", "must be a list"),
        (mb.from_pauli_strings, [("XX", 1), ("Z", 1)], "Pad it"),
        (mb.from_pauli_strings, [("XQ", 1)], "not a label"),
        (mb.from_pauli_strings, [], "empty"),
    ],
)
def test_errors(convert, value, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        convert(value)


def test_the_number_may_come_before_the_label():
    X, _, Z = nc.pauli(2)
    assert (
        mb.from_pauli_strings([(0.5, "XZ"), ("IX", 2)]).polynomial == 0.5 * Z[0] * X[1] + 2 * X[0]
    )
    with pytest.raises(ValueError, match="is not a label"):
        mb.from_pauli_strings([("XZ", "0.5")])


def test_from_qutip_keeps_the_digits_that_the_matrix_holds():
    z, x = qutip.sigmaz(), qutip.sigmax()
    for other, digits in (x, 1.23456789e-3), (z, 1.2346e-3):
        h = mb.from_qutip(1e9 + 1.23456789e-3 * qutip.tensor(z, other)).polynomial
        assert [c for c, _ in h.terms()] == [
            1e9,
            pytest.approx(digits, rel=1e-15 + 2e-4 * (other is z)),
        ]


def test_what_depends_on_a_time_or_a_parameter_is_refused():
    from qiskit.circuit import Parameter
    from qiskit.quantum_info import SparsePauliOp

    with pytest.raises(nc.NcpopError, match="depends on time"):
        mb.from_qutip(qutip.QobjEvo([[qutip.sigmax(), lambda t: t]]))
    with pytest.raises(nc.NcpopError, match="not finite"):
        mb.from_qutip(qutip.Qobj([[1, np.nan], [np.nan, -1]]))
    operator = SparsePauliOp(["X"], np.array([Parameter("J")]))
    with pytest.raises(nc.NcpopError, match="assign_parameters"):
        mb.from_pauli_strings(operator)
    assert (
        mb.from_pauli_strings(operator.assign_parameters([2])).polynomial == 2 * nc.pauli(1)[0][0]
    )
