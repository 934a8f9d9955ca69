"""Unusual input to the automatic choice."""

import pytest

import ncpop as nc
from ncpop import manybody


def test_decoupled_spins_end_at_once():
    assert manybody.heisenberg(manybody.chain(5), J=0).ground_state(time_limit=60).bound == 0


def test_a_larger_cluster_never_loosens_the_bound():
    # The most compact sets of seven sites hold only one of the two shapes of six.
    kagome = manybody.heisenberg(manybody.kagome_lattice(2), J={"a": 1, "b": 0.8, "c": 0.5})
    six, seven = (kagome.ground_state(effort=0.001, rdm=k).bound for k in (6, 7))
    assert six - 1e-6 < seven < -4.591817


def test_a_low_effort_is_not_scaled_down_again_for_a_small_system():
    assert (
        -3.66 < manybody.heisenberg(manybody.chain(8)).ground_state(effort=0.05).bound < -3.651093
    )


def test_any_time_limit_gives_a_bound():
    with pytest.warns(nc.NcpopWarning, match="time limit"):
        result = manybody.heisenberg(manybody.chain(50)).ground_state(time_limit=1e-9)
    assert result.status == "stopped" and result.bound < -22.1738566


def test_an_energy_may_have_the_imaginary_rounding_of_a_diagonalization():
    ring, (_, _, Z) = manybody.heisenberg(manybody.chain(4)), nc.pauli(4)
    lower, _ = ring.observable_bounds(Z[0] * Z[2], -1.999 - 3e-17j, level=2)
    assert lower.bound == pytest.approx(1 / 3, abs=0.01)


def test_bad_options_are_named():
    ring, (_, _, Z) = manybody.heisenberg(manybody.chain(4)), nc.pauli(4)
    with pytest.raises(TypeError, match="optimality"):
        ring.ground_state(optimality="no")
    assert (
        ring.ground_state(1, optimality=None).bound == ring.ground_state(1, optimality=False).bound
    )
    with pytest.raises(ValueError, match="energy"):
        ring.observable_bounds(Z[0], float("nan"))
