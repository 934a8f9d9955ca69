import itertools

import numpy as np
import pytest
from hypothesis import given

import ncpop as nc
from ncpop.algebra.exact.completion import complete
from ncpop.algebra.exact.letters import sorted_letters
from ncpop.algebra.polynomial import from_terms, terms_of
from tests.matrices import as_matrix, as_polynomial, evaluate, spellings


def reducer(identities, degree):
    terms = [identity.terms for identity in identities]
    letters = sorted_letters(a for p in terms for word in p for a in word)
    rules = complete(terms, letters, degree).rules
    return lambda p: from_terms(rules.reduce(terms_of(p)))


S = nc.dichotomic("S", 3)
COXETER = [(S[0] * S[1]) ** 3 == 1, (S[1] * S[2]) ** 3 == 1, (S[0] * S[2]) ** 2 == 1]
SWAPS = {S[k]: np.eye(4)[[*range(k), k + 1, k, *range(k + 2, 4)]] for k in range(3)}


def test_the_symmetric_group_has_24_normal_forms():
    reduce = reducer(COXETER, 10)
    words = (w for n in (5, 6) for w in itertools.product([(s, False) for s in S], repeat=n))
    assert len({reduce(as_polynomial(word)) for word in words}) == 24


@given(spellings(S, 9))
def test_rules_agree_with_permutation_matrices(spelling):
    reduced = reducer(COXETER, 10)(as_polynomial(spelling))
    assert np.array_equal(evaluate(reduced, SWAPS), as_matrix(spelling, SWAPS))


def test_rules_are_closed_under_the_adjoint():
    a, b = nc.hermitian("X", 2)
    assert reducer([a * b == 0], 2)(b * a) == 0


def test_rules_slide_past_commuting_letters():
    x, y, z = nc.real_variables("x", 3)
    assert reducer([x * z == 1, y**4 == 1], 4)(x * y * z) == y


def test_contradictions_name_the_identities():
    a, b = nc.hermitian("X", 2)
    with pytest.raises(nc.NcpopError, match=r"contradictory.*X\[0\]\*\*2"):
        nc.minimize(a, [a * a == 0, a * b == 1])
