"""The reduction on arrays, where identities say what commutes, against the rewrite rules."""

import itertools

import numpy as np
from hypothesis import given, settings

import ncpop as nc
from ncpop.algebra.exact import words
from tests.matrices import seeds


def quotient_of(letters, identities):
    problem = nc.Problem(minimize=sum(a + a.adjoint() for a in letters), constraints=identities)
    return problem._formulation.extended(6, []).quotient


@settings(max_examples=15)
@given(seeds)
def test_words_get_the_form_that_the_rules_give(seed):
    rng = np.random.default_rng(seed)
    (u,) = nc.unitaries("U", 1, "Alice")
    families = [[a] for a in (*nc.dichotomic("A", 2, "Alice"), *nc.projectors("P", 1, "Alice"))]
    families += [
        nc.measurement("M", 3, "Alice")[:2],
        [u, u.adjoint()],
        nc.dichotomic("B", 1, "Bob"),
    ]
    pairs = [pair for pair in itertools.combinations(families[:-1], 2) if rng.random() < 0.4]
    identities = [
        a * b == b * a for pair in [*pairs, families[:2]] for a, b in itertools.product(*pair)
    ]
    quotient = quotient_of(list(itertools.chain(*families)), identities)
    assert not quotient.has_general_rules
    codes = rng.integers(len(quotient.alphabet.info), size=(200, 6))
    source, factor, reduced = quotient.normal_forms(codes)
    found = dict(
        zip(
            source.tolist(),
            zip(quotient.alphabet.decode(reduced), factor, strict=True),
            strict=True,
        )
    )
    for k, word in enumerate(quotient.alphabet.decode(codes)):
        expected = quotient.rules.reduce(words.word_product((), word))
        assert expected == (dict([found[k]]) if k in found else {})


def test_other_identities_keep_their_rules():
    a, b, c = nc.dichotomic("A", 3)
    m = nc.measurement("M", 3)
    for identity in a * b == -b * a, a * b == c, a * m[0] == m[0] * a:
        assert quotient_of([a, b, c, *m[:2]], [identity]).has_general_rules
