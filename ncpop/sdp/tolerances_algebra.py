"""Tolerances of the algebra, of symmetry reduction and of circuit bounds."""

import sys

EPSILON = sys.float_info.epsilon

# Coefficients of polynomials

# Two float coefficients of one word cancel if their sum is this small, relative to the addend.
# It is the last two bits, so that 0.1 + 0.2 − 0.3 gives no term and hardly any real term is lost.
COEFFICIENT_CANCELLATION = 2 * EPSILON
# The same while rewriting by operator identities, where a coefficient is the result of a long
# chain of products. A residue that was kept would become a false rule. The error message for
# contradictory identities quotes this as 12 digits.
REWRITING_CANCELLATION = 1e-12
# The terms that share a moment cancel if their sum is this small, relative to the sum of their
# absolute values. It allows for the rounding of a few dozen additions.
MOMENT_TERM_CANCELLATION = 1e-14

# Bases

# Slack in the test Σ 2·dᵢ/Dᵢ ≤ 1 for a word to lie in the simplex of the pure powers, so that
# rounding keeps words on its boundary inside. A word that is kept wrongly only costs a row.
NEWTON_SIMPLEX_SLACK = 1e-12

# Symmetry

# Coefficients that agree to this many significant digits are equal for a symmetry. The three
# digits that are left allow for coefficients that were computed in different orders.
SYMMETRY_DIGITS = 13
# A polynomial is invariant if no coefficient changes by more than this share of the largest.
# It is the same precision as SYMMETRY_DIGITS.
SYMMETRY_INVARIANCE = 1e-13

# Irreducible representations. All matrices and vectors there have a norm of about 1.

# The error allowed in an identity that holds for exact irreducibles: an element is scalar on a
# space, two characters are equal, a span is invariant, Schur's relations hold. It is above the
# error of the eigenvectors, which is about EPSILON/IRREDUCIBLE_LEAST_GAP at worst.
IRREDUCIBLE_RESIDUAL = 1e-10
# A gap between eigenvalues that is wider than this always splits a space. The eigenvectors on
# its two sides are then accurate to about EPSILON/gap, which is 13 digits.
IRREDUCIBLE_SAFE_GAP = 1e-3
# A gap below this never splits a space, even if it is the widest: the eigenvectors would be too
# inaccurate for IRREDUCIBLE_RESIDUAL. The next random element gets its turn.
IRREDUCIBLE_LEAST_GAP = 1e-5
# A basis is real if its imaginary parts are below this, the accuracy at IRREDUCIBLE_SAFE_GAP.
IRREDUCIBLE_IMAGINARY_NOISE = 1e-13
# Two spaces belong to one representation if a random element maps a unit vector of one to a
# component in the other with a squared norm above this. Noise gives about IRREDUCIBLE_RESIDUAL².
IRREDUCIBLE_COUPLING = 1e-14
# Smaller weights of a matrix entry in a block entry are zeros, and are dropped for sparsity.
# They are sums of products of eigenvector entries, so the cut is above the accuracy of those.
IRREDUCIBLE_WEIGHT_ZERO = 1e-12
# Smaller entries of a unit basis vector are zeros: some dozens of rounding errors.
IRREDUCIBLE_BASIS_ZERO = 1e-14

# Circuit (SONC) bounds

# A circuit inequality is violated if it fails by this much in log y, so relatively in y. It is
# about the accuracy of the solver, below which a new circuit would not change the bound.
CIRCUIT_VIOLATION = 1e-8
# An unknown y below this counts as zero, and is raised to it so that it has a logarithm. The
# value is far below anything that the solver resolves.
CIRCUIT_LEAST_MOMENT = 1e-30
