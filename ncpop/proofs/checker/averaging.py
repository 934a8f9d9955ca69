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
    return frozenset(frozenset(words.scaled(p, s).items()) for s in (1, -1)[: 1 + up_to_sign])


def _signature(c: Constraint) -> Hashable:
    charges = frozenset(_key(q, True) for q in c.keeping) if isinstance(c, Stationarity) else None
    keys = tuple(_key(p, is_equation(c)) for p in polynomials_in(c))
    return type(c).__name__, is_equation(c), keys, charges


def check_symmetry(symmetry: Symmetry, proof: Proof, letters: set[Letter]) -> None:
    change: Mapping[Letter, Terms] = {a: {(b,): sign} for a, (sign, b) in symmetry.items()}
    every = set(sorted_letters(letters | set(symmetry)))
    require(
        {b for _, b in symmetry.values()} == set(symmetry) == every, "a symmetry is no permutation"
    )
    require(all(sign in (1, -1) for sign, _ in symmetry.values()), "a symmetry scales a letter")
    require(not words.broken_relation(change, every), "a symmetry breaks a relation")
    require(words.substituted(proof.objective, change) == proof.objective, "the objective changes")
    given = [c for c in proof.constraints if not isinstance(c, ProjectorPositivity)]
    moved = (mapped(c, lambda p: words.substituted(p, change)) for c in given)
    require(set(map(_signature, moved)) == set(map(_signature, given)), "a constraint changes")


def merged(terms: Terms, symmetries: Sequence[Symmetry]) -> Terms:
    """Move each orbit's terms to the first of its words. An orbit with w = −w is dropped."""
    total, seen = {}, set[Word]()
    for first in terms:
        if first in seen:
            continue
        factors, queue, is_zero = {first: 1}, [first], False
        for word in queue:
            for symmetry in symmetries:
                sign, moved = factors[word], []
                for a in word:
                    sign *= symmetry[a][0]
                    moved.append(symmetry[a][1])
                image = words.word_product((), tuple(moved))
                require(list(image.values()) in ([1], [-1]), "a symmetry does not permute words")
                ((other, factor),) = image.items()
                if other not in factors:
                    queue.append(other)
                is_zero |= factors.setdefault(other, sign * factor) != sign * factor
        seen.update(queue)
        total[first] = 0 if is_zero else sum(terms[w] * s for w, s in factors.items() if w in terms)
    return words.collect(total.items())
