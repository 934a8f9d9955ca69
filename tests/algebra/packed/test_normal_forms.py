import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ncpop as nc
from ncpop.algebra.exact.letters import sorted_letters
from ncpop.algebra.packed.alphabet import Alphabet
from ncpop.algebra.packed.word_table import WordTable
from ncpop.algebra.polynomial import from_terms, terms_of
from tests.matrices import SYSTEMS, as_matrix, as_polynomial, evaluate, on_site, spellings

each_system = pytest.mark.parametrize("name", SYSTEMS)


def compiled_form(spelling, variables, cyclic=False):
    letter = {v: next(iter(terms_of(v)))[0] for v in variables}
    alphabet = Alphabet(sorted_letters(letter.values()))
    word = tuple(letter[v].adjoint if star else letter[v] for v, star in spelling)
    terms = alphabet.normal_forms(alphabet.encode([word]))
    _, factors, words = alphabet.cyclic_forms(terms) if cyclic else terms
    pairs = zip(factors, alphabet.decode(words), strict=True)
    return sum((c * from_terms({w: 1}) for c, w in pairs), nc.Polynomial())


@each_system
@given(data=st.data())
def test_products_and_adjoints_agree_with_matrices(name, data):
    matrices = SYSTEMS[name]
    spelling = data.draw(spellings(matrices))
    p, matrix = as_polynomial(spelling), as_matrix(spelling, matrices)
    assert np.allclose(evaluate(p, matrices), matrix)
    assert np.allclose(evaluate(p.adjoint(), matrices), matrix.conj().T)
    difference = compiled_form(spelling, matrices) - p
    is_rounded = name in ("spins", "sites")
    assert all(abs(c) < 1e-15 * is_rounded for c, _ in difference.terms())


@each_system
@given(data=st.data())
def test_multiplication_is_associative(name, data):
    p, q, r = (as_polynomial(data.draw(spellings(SYSTEMS[name], 3))) for _ in range(3))
    assert (p * q) * r == p * (q * r)


@each_system
@given(data=st.data())
def test_cyclic_forms_keep_the_trace(name, data):
    matrices = SYSTEMS[name]
    spelling = data.draw(spellings(matrices))
    form = compiled_form(spelling, matrices, cyclic=True)
    assert np.isclose(np.trace(evaluate(form, matrices)), np.trace(as_matrix(spelling, matrices)))


@pytest.mark.parametrize("name", ["free", "parties", "pauli"])
@given(data=st.data())
def test_rotations_share_one_cyclic_form(name, data):
    spelling = data.draw(spellings(SYSTEMS[name], 8))
    forms = {
        compiled_form(spelling[k:] + spelling[:k], SYSTEMS[name], cyclic=True)
        for k in range(len(spelling) + 1)
    }
    assert len(forms) == 1


@given(spellings(nc.bosons("b", 2), 5))
def test_bosons_agree_with_fock_space_below_the_cutoff(spelling):
    lower = np.diag(np.sqrt(np.arange(1, 8)), 1)
    matrices = {b: on_site(lower, k, 2) for k, b in enumerate(nc.bosons("b", 2))}
    low = [8 * m + n for m in range(3) for n in range(3)]
    p = as_polynomial(spelling)
    assert np.allclose(evaluate(p, matrices)[:, low], as_matrix(spelling, matrices)[:, low])
    assert compiled_form(spelling, matrices) == p


@given(st.lists(st.lists(st.sampled_from([1, 2, 257, 70000]), max_size=70), min_size=1))
def test_the_word_table_numbers_words_like_a_dict(words):
    table, numbers = WordTable(), {}
    for word in words + words:
        found = table.add(np.array([[*word, 0]]))[0]
        assert found == numbers.setdefault(tuple(word), len(numbers))
