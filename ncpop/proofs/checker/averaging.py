"""The part of verification that only proofs with symmetries need.

If substitutions of finite order keep the relations, the objective and the set of constraints, then
the mean of a feasible model over their group is feasible, with the same value. In that mean, the
words of one orbit have equal expectations up to sign.
"""

from collections.abc import Hashable, Mapping, Sequence

from ncpop.algebra.constraints import (
    Constraint,
    ProjectorPositivity,
    Stationarity,
    is_equation,
    mapped,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, Word, sorted_letters
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.proof import Proof, Symmetry, require


def _key(p: Terms, up_to_sign: bool) -> Hashable:
    """Equal for equal polynomials, and with `up_to_sign` also for p and −p."""
    signs = (1, -1) if up_to_sign else (1,)
    return frozenset(frozenset(words.scaled(p, sign).items()) for sign in signs)


def _signature(c: Constraint) -> Hashable:
    """Constraints with equal signatures state the same condition."""
    charges = None
    if isinstance(c, Stationarity):
        charges = frozenset(_key(q, up_to_sign=True) for q in c.keeping)
    keys = tuple(_key(p, up_to_sign=is_equation(c)) for p in polynomials_in(c))
    return type(c).__name__, is_equation(c), keys, charges


def check_symmetry(symmetry: Symmetry, proof: Proof, letters: set[Letter]) -> None:
    """Require a signed permutation that keeps the relations, the objective and the constraints."""
    change: Mapping[Letter, Terms] = {a: {(b,): sign} for a, (sign, b) in symmetry.items()}
    all_letters = set(sorted_letters(letters | set(symmetry)))
    images = {b for _, b in symmetry.values()}
    require(images == set(symmetry) == all_letters, "a symmetry is no permutation")
    require(all(sign in (1, -1) for sign, _ in symmetry.values()), "a symmetry scales a letter")
    require(not words.broken_relation(change, all_letters), "a symmetry breaks a relation")
    require(words.substituted(proof.objective, change) == proof.objective, "the objective changes")
    # The positivity of a projector holds in every model, so it need not be kept.
    given = [c for c in proof.constraints if not isinstance(c, ProjectorPositivity)]
    moved = [mapped(c, lambda p: words.substituted(p, change)) for c in given]
    require(set(map(_signature, moved)) == set(map(_signature, given)), "a constraint changes")


def _image(word: Word, symmetry: Symmetry) -> tuple[int, Word]:
    """The sign and the word in normal form to which a symmetry takes a word."""
    sign = 1
    letters = []
    for a in word:
        letter_sign, b = symmetry[a]
        sign *= letter_sign
        letters.append(b)
    normal_form = words.word_product((), tuple(letters))
    require(list(normal_form.values()) in ([1], [-1]), "a symmetry does not permute words")
    image, factor = next(iter(normal_form.items()))
    return sign * factor, image


def merged(terms: Terms, symmetries: Sequence[Symmetry]) -> Terms:
    """Move each orbit's terms to the first of its words. An orbit with w = −w is dropped."""
    total = {}
    seen: set[Word] = set()
    for first in terms:
        if first in seen:
            continue
        # A breadth-first search of the orbit, with ⟨w⟩ = signs[w]·⟨first⟩.
        signs = {first: 1}
        orbit = [first]
        is_zero = False
        for word in orbit:
            for symmetry in symmetries:
                sign, image = _image(word, symmetry)
                sign *= signs[word]
                if image not in signs:
                    signs[image] = sign
                    orbit.append(image)
                elif signs[image] != sign:
                    is_zero = True
        seen.update(orbit)
        if not is_zero:
            total[first] = sum(terms[w] * sign for w, sign in signs.items() if w in terms)
    return words.collect(total.items())
