"""Words that a sum of Hermitian squares equal to a given polynomial can use."""

from ncpop.algebra.letters import Word
from ncpop.algebra.words import Terms, word_order


def newton_chip(f: Terms) -> list[Word]:
    """The right ends of all words u such that u*u is a term of f, and the empty word.

    In the free algebra, f − λ is a sum of Hermitian squares only of combinations of these
    (Burgdorf, Klep and Povh, "Optimization of Polynomials in Non-Commuting Variables", 2.3).
    """
    chips: set[Word] = {()}
    for word in f:
        half, odd = divmod(len(word), 2)
        if not odd and all(word[i] is word[-1 - i].adjoint for i in range(half)):
            chips.update(word[start:] for start in range(half, len(word)))
    return sorted(chips, key=word_order)
