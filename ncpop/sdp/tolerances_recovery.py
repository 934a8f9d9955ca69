"""Tolerances of the recovery of models and points, and of the search for proofs."""

# The rank of a moment matrix. Eigenvalues are relative to the largest.

# Eigenvalues above this are never taken for noise, so no gap above it counts. It leaves room for
# eigenvalues that vanish only as the square root of the solver's tolerance.
RANK_LARGEST_NOISE = 1e-3
# Smaller eigenvalues are raised to this, so that the ratios among them make no gaps. It is about
# the best accuracy of a solve.
RANK_LEAST_NOISE = 1e-10
# An eigenvalue below this is a rounding error, and is left out even of a rank that the user asks
# for: the GNS construction divides by its root. It is a few machine epsilons.
RANK_ROUNDING = 1e-15

# The GNS construction.

# The pseudoinverse's relative cutoff where all moments are known. The rank is settled by then, so
# it only has to drop rounding errors.
GNS_PSEUDOINVERSE = 1e-12
# The same where some moments are unknown. The remaining vectors may be dependent, up to about the
# square root of the solver's tolerance.
GNS_PARTIAL_PSEUDOINVERSE = 1e-4
# The relative error of GNS matrices, which is about the square root of the solver's tolerance,
# with a margin. Within it subspaces are invariant, eigenvalues equal and moments reproduced.
GNS_NOISE = 2e-3
# Two representations are equivalent if their entries agree to this. Each brings its own error.
GNS_EQUIVALENCE = 2 * GNS_NOISE
# The states of two cliques agree if they are this near. They also carry the errors of the
# decompositions and intertwiners that aligned them.
GNS_GLUED_STATE = 10 * GNS_NOISE

# Models.

# An array whose imaginary parts are all below this is real. It allows for the rounding in a few
# products of matrices with entries of about 1.
MODEL_IMAGINARY_PART = 1e-13
# An irreducible part with less weight in the state comes from the solver's error, which is about
# a hundred times smaller.
MODEL_LEAST_WEIGHT = 1e-6
# A matrix acts on one tensor factor if its entries fit that form to this. Factored models fit to
# rounding, and other matrices miss by far more.
MODEL_TENSOR_FACTOR = 1e-6
# A candidate that violates a condition by more is wrong rather than noisy, and is not polished.
# It is well above GNS_NOISE, since a product of matrices adds up their errors.
MODEL_WORTH_POLISHING = 0.05
# Polishing a model ends at this norm of all residuals, which is near their rounding error.
MODEL_POLISHED = 1e-12
# The relative accuracy of each linear solve in polishing. The next step corrects what it leaves.
MODEL_POLISHING_STEP = 1e-9

# Minimizers.

# Coordinates read from moments are equal within this, relative to their size. It is generous,
# since they are only starts for a local optimization.
POINT_ESTIMATE = 1e-2
# Polished points are the same within this, relative to their size. At a flat minimum they are far
# less accurate than their values.
POINT_DUPLICATE = 1e-3
# Points are sorted by their coordinates rounded to so many decimals, so that noise does not decide
# the order. It is one digit finer than POINT_DUPLICATE.
POINT_SORTING_DECIMALS = 4
# Local optimization ends when the objective changes by less than this, a few machine epsilons.
# The point is only about as accurate as the square root.
POINT_OBJECTIVE_CHANGE = 1e-15
# It also ends at a gradient this small, which is below what that change can resolve.
POINT_GRADIENT = 1e-9

# The search for a proof.

# The Tikhonov term in the least squares for the equations' multipliers, whose rows have norm 1.
# It is enough above rounding to factor dependent rows; iterative refinement removes its bias.
PROOF_MULTIPLIER_REGULARIZATION = 1e-11
