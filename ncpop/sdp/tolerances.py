"""Every threshold that decides whether a float is zero, equal, converged or rounding noise.

Sizes, budgets and counts are not tolerances, and stand beside the code that they limit. This
module imports nothing of the package, so any layer above `util` may use it.
"""

import sys

EPSILON = sys.float_info.epsilon  # 2⁻⁵², the distance from 1 to the next float

# ---- Sums that cancel

# The relative error of one operation, about EPSILON/2.
ROUNDING = 1e-16
# A sum this far below its summands is rounding noise: the error of a few hundred operations.
CANCELLATION = 1e-13
# The same for numbers that come from a factorization. Noise that stayed could become a constraint.
COMPUTED_CANCELLATION = 1e-10
# Floats may miss being Hermitian by this much of the largest coefficient.
HERMITIAN = CANCELLATION
# p*p and λp are equal if the ratios of their coefficients agree to a few roundings.
PROJECTOR_RATIO = 1e-15
# The adjoint of a word is a phase times another word. Phases this close are equal,
PHASE_PRODUCT = 1e-12
# and the square of a phase that is ±1 up to rounding is told apart by this.
PHASE_SIGN = 1e-9

# ---- Solvers

# The default of the option `tolerance`, about √EPSILON: the Newton system squares the condition.
OPTIMAL = 1e-8
# A value that is a small difference of large terms is measured against this part of their size.
CANCELLING_VALUE = 1e-3
# The relative residual below which a ray proves a program infeasible or unbounded.
RAY = 1e-11
# Below this complementarity μ, an iteration that gains no accuracy counts as stalled.
STALLED_MU = 1e-10
# No Newton system is refined beyond this relative residual, whatever the tolerance.
NEWTON_FLOOR = CANCELLATION
# Relative shifts of the Schur complement's diagonal, tried in turn until it has a Cholesky factor.
SCHUR_SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6)
# Other solvers' stopping tests are laxer than ours, so they get this share of the tolerance.
OTHER_SOLVER_MARGIN = 0.1
# The tolerance of the solves that recovery and proofs make by themselves.
FURTHER_SOLVE = 1e-10
# A solve that ended early still counts as a feasible point, or a bound, at this accuracy.
USABLE_SOLVE = 1e-6
# An "optimal" bound gets a warning if its error is more than this part of it.
CANCELLED_BOUND = 1e-2

# ---- Presolve

# A Gram matrix of unit columns with a smaller eigenvalue may be singular, and gets a closer look.
MAYBE_DEPENDENT = 1e-10
# A pivot of QR below this, on columns of length 1, is zero.
RANK = 1e-11
# Null directions come from equations with relative errors up to this.
NULL_DIRECTION = 1e-8

# ---- Operators and proofs

# A value attains the bound if it misses by this share of the bound, beside the user's tolerance.
BOUND_ROUNDING = 1e-14
# The default relative error that a recovered model or identity may have.
RECOVERY = 1e-6
# Matrices meet the relations of their variables to within this.
MODEL_RELATION = 1e-6
# Margins ε in f − ε·Σ u*u, relative to the objective, that may leave a proof room for its errors.
PROOF_MARGINS = (1e-8, 1e-6, 1e-4)
