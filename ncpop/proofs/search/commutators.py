"""The cyclicity of the trace as steps of a proof: tr(uv − vu) = 0."""

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.rewriting import Step
from ncpop.proofs.checker.proof import COMMUTATOR


def reducing_commutators(word: Word, c: Coefficient) -> list[Step]:
    """Commutators that replace c·word by a smaller word of equal trace, if there is one.

    With free letters, the word is rotated as a whole. Without them its slots commute, and the
    letters of one slot are rotated. The rotation with the least result is taken.
    """
    has_free_letter = any(a.free for a in word)
    if has_free_letter and len({a.slot for a in word if not a.central}) > 2:
        return []  # some letters commute and others do not, so neither rotation applies
    best = []
    least_order = words.word_order(word)
    for start, a in enumerate(word):
        if a.kind.trace(a) is not None and not has_free_letter:
            return _as_commutators(word, c, start)
        if a.central or a.ladder:
            continue
        if start > 0:
            previous = word[start - 1]
            if previous.slot == a.slot or (has_free_letter and not previous.central):
                continue
        for end in range(start + 1, len(word)):
            if not has_free_letter and word[end].slot != a.slot:
                break
            # The word is uv. The default puts vu = 0 before any word.
            u = word[start:end]
            v = word[:start] + word[end:]
            order = max(map(words.word_order, words.word_product(v, u)), default=(-1, []))
            if order < least_order:
                least_order = order
                best = [Step(c, u, COMMUTATOR, v)]
    return best


def _as_commutators(word: Word, c: Coefficient, position: int) -> list[Step]:
    """For a word with a letter a of a site at the position, those that replace a by its trace t.

    With a − t = Σ θ·[x, y], let v be the word with y in place of a. The other letters commute with
    x, so that the steps θ·[x, v] add up to the word with a − t in that place.
    """
    a, before, after = word[position], word[:position], word[position + 1 :]
    triples = a.kind.as_commutators(a)
    return [Step(c * theta, (x,), COMMUTATOR, (*before, y, *after)) for theta, x, y in triples]
