"""Refusing constraints that would cut off operators which cannot be bounded.

Nothing meets such a constraint, so any number is a valid bound. A relaxation of a low level need
not notice, and would give one that looks like the answer for a truncated system.
"""

import math
from collections.abc import Sequence

import numpy as np

from ncpop.algebra import kinds
from ncpop.algebra.constraints import Constraint, Identity, MatrixInequality, mapped
from ncpop.algebra.exact import words
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.norms import is_bounded, letter_norms
from ncpop.proofs.search.draft import exact
from ncpop.util.errors import InputError

_REMEDY = "Limit a value in the state instead, as in nc.expect(n) <= 4 for n <= 4."


def require_no_cutoff(constraints: Sequence[Constraint]) -> None:
    for k, c in enumerate(constraints):
        if isinstance(c, MatrixInequality):
            positive = [row[i] for i, row in enumerate(c.entries)]
        elif isinstance(c, Identity):
            positive = [c.terms, words.scaled(c.terms, -1)]
        else:
            continue
        if any(map(_is_negative_on_a_coherent_state, positive)):
            raise InputError(
                f"No bosons meet constraint {k}, {c!r}: it is about the operators, and fails in "
                f"states with enough particles. {_REMEDY}"
            )
        if isinstance(c, Identity) and _is_canonical(c.terms):
            norms = letter_norms([mapped(other, exact) for other in constraints])
            if all(is_bounded(word, norms) for word in c.terms):
                raise InputError(
                    f"No bounded operators meet constraint {k}, {c!r}, but the problem bounds "
                    f"both of them. {_REMEDY}"
                )


def _is_canonical(h: Terms) -> bool:
    """Whether it says that a commutator [a, b] is a nonzero number (Wintner and Wielandt)."""
    word = max(h, key=len, default=())
    return (
        len(word) == 2
        and set(h) == {(), word, word[::-1]}
        and h[word] == -h.get(word[::-1], 0)
        and len(h) == 3
    )


def _is_negative_on_a_coherent_state(g: Terms) -> bool:
    """Tries some such states, with the qubits maximally mixed and no fermions."""
    letters = words.letters_in([g])
    modes = sorted({a.variable for a in letters if a.kind is kinds.BOSON}, key=lambda a: a.key)
    if not modes or not all(a.ladder or a.kind.traceless for a in letters):
        return False
    rng, sizes = np.random.default_rng(0), np.geomspace(1e-2, 1e6, 200)
    value = {a: sizes * np.exp(2j * np.pi * rng.random(len(sizes))) for a in modes}
    value |= {a.adjoint: alpha.conj() for a, alpha in value.items()}
    ones = np.ones(len(sizes))
    terms = np.array(
        [complex(c) * math.prod((value.get(a, 0) for a in w), start=ones) for w, c in g.items()]
    )
    return bool(np.any(terms.sum(axis=0).real < -1e-9 * np.abs(terms).sum(axis=0)))
