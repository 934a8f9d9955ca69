"""The cyclicity of the trace as steps of a proof: tr(uv − vu) = 0."""

from fractions import Fraction

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Word, pair_product
from ncpop.algebra.exact.rewriting import Step
from ncpop.proofs.checker.proof import COMMUTATOR


def reducing_commutator(word: Word, c: Coefficient) -> Step | None:
    """A commutator that replaces c·word by a smaller word of equal trace, if there is one.

    With free letters, the word is rotated as a whole. Without them its slots commute, and the
    letters of one slot are rotated. The rotation with the least result is taken.
    """
    has_free_letter = any(a.free for a in word)
    if has_free_letter and len({a.slot for a in word if not a.central}) > 2:
        return None  # some letters commute and others do not, so neither rotation applies
    best = None
    least_order = words.word_order(word)
    for start, a in enumerate(word):
        if a.kind.traceless and not has_free_letter:
            return _as_commutator(word, c, start)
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
                best = Step(c, u, COMMUTATOR, v)
    return best


def _as_commutator(word: Word, c: Coefficient, position: int) -> Step:
    """c·word as one commutator, for a word with a Pauli operator a at the position.

    The other two at its site have xy = −yx = θa. If v is the word with y in place of a, then
    [x, v] = 2θ·word.
    """
    a = word[position]
    x, y = sorted(a.kind.companions(a) - {a}, key=lambda b: b.key)
    product = pair_product(x, y)
    phase = 1 if product is None else product[(a,)]
    with_y = (*word[:position], y, *word[position + 1 :])
    return Step(c * phase.conjugate() * Fraction(1, 2), (x,), COMMUTATOR, with_y)
