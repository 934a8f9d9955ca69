"""Behaviours of states and measurements, with losses and noise."""

import itertools

import numpy as np
import pytest

import ncpop as nc
from ncpop import bell

Z, X = np.diag([1.0, -1]), np.array([[0.0, 1], [1, 0]])
PHI, BOB = np.array([1, 0, 0, 1]) / 2**0.5, [(Z + X) / 2**0.5, (Z - X) / 2**0.5]
IDEAL = bell.Behaviour.from_state(PHI, [[Z, X], BOB])


def test_the_born_rule_on_complex_qutip_objects():
    qutip, dimensions = pytest.importorskip("qutip"), [2, 3, 2]
    state = qutip.rand_dm(dimensions, seed=1)
    bases = [
        [qutip.rand_herm(d, seed=d + k + 9 * x) for x in (0, 1)] for k, d in enumerate(dimensions)
    ]
    measurements = [[[v.proj() for v in h.eigenstates()[1]] for h in party] for party in bases]
    table = bell.Behaviour.from_state(state, measurements).table
    for index in itertools.product(*map(range, table.shape)):
        factors = [
            party[x][a] for party, a, x in zip(measurements, index[:3], index[3:], strict=True)
        ]
        assert table[index] == pytest.approx(qutip.expect(qutip.tensor(factors), state), abs=1e-12)


@pytest.mark.parametrize("binned", [True, False])
def test_the_detection_loophole_closes_at_the_threshold_of_garg_and_mermin(binned):
    threshold = 2 * (2**0.5 - 1)
    tests = [IDEAL.with_efficiency(threshold + d, binned).local_test() for d in (-1e-3, 1e-3)]
    assert list(map(bool, tests)) == [True, False]


def test_efficiencies_of_their_own_and_the_visibility():
    lossy = IDEAL.with_visibility(0.9).with_efficiency([0.8, 0.7])
    assert lossy.value(bell.chsh()) == pytest.approx(0.56 * 0.9 * 8**0.5 + 2 * 0.2 * 0.3)
    kept = IDEAL.with_efficiency([0.8, 0.7], binned=False)
    assert kept.outcomes == ((3, 3), (3, 3)) and kept.table[2, 2] == pytest.approx(0.06)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: IDEAL.with_efficiency(90), "between 0 and 1"),
        (lambda: IDEAL.with_efficiency([1, 1, 1]), "each of the 2 parties"),
        (lambda: IDEAL.with_visibility(-0.1), "between 0 and 1"),
        (lambda: bell.Behaviour.from_state(2 * PHI, [[Z], BOB]), "Normalise"),
        (lambda: bell.Behaviour.from_state(PHI, [[Z]]), "dimensions"),
        (lambda: bell.Behaviour.from_state(PHI, [[Z + X], BOB]), r"measurements\[0\]\[0\]"),
        (lambda: bell.Behaviour.from_state(PHI, [[[Z, X]], BOB]), "positive"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(nc.NcpopError, match=message):
        call()


def test_a_basis_of_kets_is_not_taken_for_an_observable():
    with pytest.raises(nc.NcpopError, match="list of vectors"):
        bell.Behaviour.from_state([1, 0], [[list(np.eye(2))]])


def test_the_factors_of_a_qutip_state_must_be_those_of_the_parties():
    qutip = pytest.importorskip("qutip")
    state = qutip.tensor(qutip.basis(3, 1), qutip.basis(2, 0))
    with pytest.raises(nc.NcpopError, match="order of the state's factors"):
        bell.Behaviour.from_state(state, [[np.diag([1, -1])], [np.diag([1, -1, 1])]])
