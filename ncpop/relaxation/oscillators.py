"""Units for positions and momenta, as binary logarithms, from the H of a stationary state."""

import numpy as np

from ncpop.algebra.constraints import Stationarity
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms, letters_in
from ncpop.relaxation.formulation import Formulation
from ncpop.util.arrays import Array

_MOST_OSCILLATORS, _LARGEST_LOG = 200, 200


def oscillator_logs(formulation: Formulation) -> dict[Letter, int]:
    """The sizes at which the positive terms of H are least, of those that balance the identities.

    An identity such as [x, p] = i settles only a product of sizes, and the rest is as in the
    estimate of a ground energy from the uncertainty relation. Empty if there is no least.
    """
    extents = formulation.extents
    listed = [c.terms for c in formulation.constraints if isinstance(c, Stationarity)]
    tied = letters_in(listed) & letters_in(formulation.identities) if formulation.identities else ()
    unsized = {a.variable for a in tied if not a.kind.has_relations and extents.size(a) == np.inf}
    if not 0 < len(unsized) <= _MOST_OSCILLATORS:
        return {}
    from scipy import linalg, optimize, special

    numbers = {a: k for k, a in enumerate(sorted(unsized, key=lambda a: a.key))}

    def linear(p: Terms) -> tuple[Array, Array]:
        """The logarithms of the terms' sizes are degrees·logs + offsets."""
        degrees = [[sum(a.variable is b for a in word) for b in numbers] for word in p]
        offsets = np.log2([extents.norm({word: c}) for word, c in p.items()])
        return np.reshape(degrees, (len(p), len(numbers))), offsets

    rows = (np.column_stack(linear(h)) for h in formulation.identities)
    differences = np.vstack([np.diff(own, axis=0) for own in rows])
    start = np.linalg.lstsq(differences[:, :-1], -differences[:, -1])[0]
    free = linalg.null_space(differences[:, :-1])
    degrees, offsets = linear({w: c for w, c in listed[0].items() if w and c.real > 0})
    slopes, heights = np.log(2) * degrees @ free, np.log(2) * (degrees @ start + offsets)
    if free.size:
        # There is a least if no direction lowers some term and raises none.
        sums = {"A_eq": slopes.T, "b_eq": np.zeros(free.shape[1]), "bounds": (1, None)}
        if not len(slopes) or not optimize.linprog(np.zeros(len(slopes)), **sums).success:
            return {}
        zero = np.zeros(free.shape[1])
        start += free @ optimize.minimize(lambda t: special.logsumexp(slopes @ t + heights), zero).x
    logs = np.round(np.clip(start, -_LARGEST_LOG, _LARGEST_LOG)).astype(int)
    return dict(zip(numbers, logs.tolist(), strict=True))
