"""Refusing constraints that would cut off operators which cannot be bounded.

Nothing meets such a constraint, so any number is a valid bound. A relaxation of a low level need
not notice, and would give one that looks like the answer for a truncated system.
"""

import math
from collections.abc import Sequence

import numpy as np

from ncpop.algebra import kinds
from ncpop.algebra.constraints import Constraint, Identity, MatrixInequality
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.norms import is_bounded, letter_norms
from ncpop.algebra.exact.words import Terms
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError

_REMEDY = "Limit a value in the state instead, as in nc.expect(n) <= 4 for n <= 4."
# The sizes |α| of the coherent states that are tried, from nearly the vacuum to where the terms of
# the highest degree prevail.
_AMPLITUDES = np.geomspace(1e-2, 1e6, 200)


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
        if isinstance(c, Identity) and _is_canonical_commutation(c.terms):
            norms = letter_norms(constraints)
            if all(is_bounded(word, norms) for word in c.terms):
                raise InputError(
                    f"No bounded operators meet constraint {k}, {c!r}, but the problem bounds "
                    f"both of them. {_REMEDY}"
                )


def _is_canonical_commutation(h: Terms) -> bool:
    """Whether it says that a commutator [a, b] is a nonzero number.

    No bounded operators do that, by the theorem of Wintner and Wielandt.
    """
    word = max(h, key=len, default=())
    swapped = word[::-1]
    if len(word) != 2 or len(h) != 3 or set(h) != {(), word, swapped}:
        return False
    return bool(h[word] == -h[swapped])


def _is_negative_on_a_coherent_state(g: Terms) -> bool:
    """Tries some such states, with the sites maximally mixed and no fermions.

    Words are in normal order, so their value in |α⟩ has α for each b and its conjugate for each b*.
    A letter of a site has its trace for a value, and a fermion has 0.
    """
    letters = words.letters_in([g])
    modes = sorted({a.variable for a in letters if a.kind is kinds.BOSON}, key=lambda a: a.key)
    if not modes or not all(a.ladder or a.kind.trace(a) is not None for a in letters):
        return False
    rng = np.random.default_rng(0)
    value: dict[Letter, Array | float] = {a: float(a.kind.trace(a) or 0) for a in letters}
    for a in modes:
        alpha = _AMPLITUDES * np.exp(2j * np.pi * rng.random(len(_AMPLITUDES)))
        value[a] = alpha
        value[a.adjoint] = alpha.conj()
    ones = np.ones(len(_AMPLITUDES))
    terms = np.array(
        [complex(c) * math.prod((value[a] for a in w), start=ones) for w, c in g.items()]
    )
    noise = tolerances.INPUT_COHERENT_NEGATIVITY * np.abs(terms).sum(axis=0)
    return bool(np.any(terms.sum(axis=0).real < -noise))
