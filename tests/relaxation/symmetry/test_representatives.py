"""The representatives of orbits, against the orbits listed in full."""

import itertools

import networkx as nx
import numpy as np
import pytest

import ncpop as nc
from ncpop import bell, manybody
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.symmetry.finite.orbits import ByOrbit

X = nc.dichotomic("X", 5)


@pytest.mark.parametrize(
    "objective",
    [
        manybody.heisenberg(manybody.chain(6)).polynomial,
        manybody.heisenberg(nx.complete_graph(7)).polynomial,
        manybody.heisenberg(nx.petersen_graph()).polynomial,
        manybody.fermi_hubbard(manybody.chain(4), 4).polynomial,
        bell.i3322().polynomial,
        bell.mermin(4).polynomial,
        nc.tr(sum(a * b * a * b + a for a, b in itertools.combinations(X, 2))),
    ],
)
def test_words_share_a_representative_if_they_share_an_orbit(objective):
    built = nc.Problem(minimize=objective).relax(2)._built
    quotient, group = built.formulation.quotient, built.moments.group
    codes = np.random.default_rng(0).integers(len(quotient.alphabet.info), size=(400, 6))
    terms = quotient.moment_words(codes)
    listed = MomentTable(quotient, True, None).table
    listed.add(terms.words[~group.grading.is_odd(terms.words)])
    root, sign, _ = ByOrbit(group).classes(listed)

    forms = MomentTable(quotient, True, group).forms(
        [
            terms._replace(
                source=np.arange(len(listed)), factor=np.ones(len(listed)), words=listed.words
            )
        ],
        len(listed),
    )
    assert not (forms - forms[root] * sign[:, None]).count_nonzero()
    assert len(set(forms.indices)) == len(set(root[sign != 0])) > 3
