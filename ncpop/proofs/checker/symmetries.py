"""Checking the symmetries that a proof names.

Each keeps the relations, the objective and the set of constraints, so it takes a feasible model to
another of the same value. Together they generate a compact group: signed permutations and phases
act on the letters as unitary matrices, and exp(itQ) is a unitary of the algebra of the sites and
fermions, which has a finite dimension and which they keep. The mean of a model over that group is
again feasible, with the same value, and all the symmetries keep its expectations. An
invariance need only be kept in the weaker sense of `invariants.py`.
"""

from collections.abc import Hashable, Iterable, Sequence

from ncpop.algebra.constraints import (
    Constraint,
    Invariant,
    LetterMap,
    ProjectorPositivity,
    Stationarity,
    is_equation,
    mapped,
    polynomials_and_charges,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, Word, sorted_letters, stays
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.invariants import both_ways, check_maps
from ncpop.proofs.checker.proof import Grading, Proof, Symmetry, require
from ncpop.proofs.checker.sums import Commutator, Sum, integral
from ncpop.util.limits import checkpoint


def check_symmetries(proof: Proof, used: set[Letter]) -> None:
    """Check those of all four kinds. `used` has the letters of the claim and of the reasons."""
    permutations = [*proof.symmetries, *(g for g, _ in proof.exchanges)]
    if not (permutations or proof.gradings or proof.charges):
        return
    letters = sorted_letters(used.union(*permutations, *proof.gradings))
    # The positivity of a projector holds in every model, so it need not be kept.
    given = [c for c in proof.constraints if not isinstance(c, ProjectorPositivity | Invariant)]
    maps = both_ways(c for c in proof.constraints if isinstance(c, Invariant))
    for g in permutations:
        _check_permutation(g, letters, proof.objective, given)
    for grading in proof.gradings:
        _check_grading(grading, letters, proof.objective, given)
    for q, _ in proof.charges:
        _check_charge(q, proof.objective, given)
        _check_charge_on_letters(q, maps, given)
    check_maps(maps, permutations, proof.gradings)


def image(word: Word, g: Symmetry) -> Terms:
    """The normal form of a word's image."""
    sign, letters = 1, []
    for a in word:
        letter_sign, b = g[a]
        sign *= letter_sign
        letters.append(b)
    terms = words.word_product((), tuple(letters))
    return terms if sign > 0 else words.scaled(terms, -1)


def moved(p: Terms, g: Symmetry) -> Terms:
    total: Sum[Word] = Sum()
    for word, c in p.items():
        checkpoint()
        total.add(image(word, g), c.real, c.imag)
    return total.terms()


def weight(word: Word, grading: Grading) -> int:
    return sum(grading.get(a, 0) for a in word)


def _is_finite(a: Letter) -> bool:
    """Whether it belongs to a site or is a fermion."""
    return a.kind.on_site or a.odd


def _key(p: Terms, up_to_sign: bool) -> Hashable:
    """Equal for equal polynomials, and with `up_to_sign` also for p and −p."""
    signs = (1, -1) if up_to_sign else (1,)
    return frozenset(frozenset(words.scaled(p, sign).items()) for sign in signs)


def _signature(c: Constraint, g: Symmetry | None = None) -> Hashable:
    """Constraints with equal signatures state the same condition. With g, that of the image."""
    if g is not None:
        c = mapped(c, lambda p: moved(p, g))
    polynomials, charges, on = polynomials_in(c), None, None
    if isinstance(c, Stationarity):  # only commutators count, to which a constant adds nothing
        h, *keeping = ({w: x for w, x in p.items() if w} for p in (c.terms, *c.keeping))
        polynomials, charges = [h], frozenset(_key(q, up_to_sign=True) for q in keeping)
        on = c.on if g is None or c.on is None else frozenset(g[a][1] for a in c.on)
    keys = tuple(_key(p, up_to_sign=is_equation(c)) for p in polynomials)
    return type(c).__name__, is_equation(c), keys, charges, on


def _check_permutation(
    g: Symmetry, letters: Sequence[Letter], objective: Terms, constraints: Sequence[Constraint]
) -> None:
    images = {b for _, b in g.values()}
    require(images == set(g) == set(letters), "a symmetry is no permutation")
    require(all(sign in (1, -1) for sign, _ in g.values()), "a symmetry scales a letter")
    for a, (sign, b) in g.items():
        holds = g[a.adjoint] == (sign, b.adjoint) and _is_finite(a) == _is_finite(b)
        pairs = ((a, c) for c in letters if not stays(a, c))
        holds &= all(image(w, g) == moved(words.word_product((), w), g) for w in pairs)
        require(holds, "a symmetry breaks a relation")
    require(moved(objective, g) == objective, "the objective changes")
    after = {_signature(c, g) for c in constraints}
    require(after == set(map(_signature, constraints)), "a constraint changes")


def _check_grading(
    grading: Grading, letters: Sequence[Letter], objective: Terms, constraints: Sequence[Constraint]
) -> None:
    """The phases a → exp(it·weight)·a must be symmetries."""

    def weights(listed: Iterable[Word]) -> set[int]:
        return {weight(word, grading) for word in listed}

    for a in letters:
        checkpoint()
        require(not weight((a, a.adjoint), grading), "a grading breaks a relation")
        for pair in ((a, b) for b in letters if b.family == a.family):  # others only change places
            both_sides = [pair, *words.word_product((), pair)]
            require(len(weights(both_sides)) == 1, "a grading breaks a relation")
    require(weights(objective) <= {0}, "the objective changes")
    for c in constraints:
        found = weights(word for p in polynomials_and_charges(c) for word in p)
        require(len(found) <= 1 if is_equation(c) else found <= {0}, "a constraint changes")


def _check_charge(q: Terms, objective: Terms, constraints: Sequence[Constraint]) -> None:
    """The map ψ → exp(itQ)·ψ must be a symmetry."""
    require(words.adjoint(q) == q, "a charge is not Hermitian")
    is_finite = all(map(_is_finite, words.letters_in([q])))
    require(is_finite, "a charge is not made of sites and fermions")
    commutator = Commutator(integral(q)[0])
    require(not commutator.of(integral(objective)[0]), "the objective changes")
    for p in (p for c in constraints for p in polynomials_and_charges(c)):
        require(not commutator.of(integral(p)[0]), "a constraint changes")


def _check_charge_on_letters(
    q: Terms, maps: Sequence[LetterMap], constraints: Sequence[Constraint]
) -> None:
    """It must keep the algebra of each `on`, and commute with each map on that of its keys."""
    regions = [c.on for c in constraints if isinstance(c, Stationarity) and c.on is not None]
    commutator = Commutator(q)
    for sigma in (*maps, *({a: (1, a) for a in on} for on in regions)):
        for a, (sign, b) in sigma.items():
            change = commutator((a,))
            stays_inside = sigma.keys() >= words.letters_in([change])
            holds = stays_inside and moved(change, sigma) == words.scaled(commutator((b,)), sign)
            require(holds, "a constraint changes")
