"""Tolerances of the applications, and of the models, identities and displays that users see."""

# Bell scenarios.

# Probabilities that differ by less are equal: in their sign, their sums, no-signalling, and their
# distance from white noise. It lets the rounding of a computed table pass, and no measured one.
BELL_PROBABILITY = 1e-9
# How negative a probability may be that comes from the moments of a solve. It is a hundred times
# the solver's default tolerance.
BELL_SOLVED_PROBABILITY = 1e-6
# A behaviour whose visibility is this close to 1 lies in the set, so that a solver's error cannot
# put a point of the boundary outside. `Membership` documents the value.
BELL_VISIBILITY = 1e-6
# The decimals kept of a separating inequality whose largest coefficient is 1. Later ones are noise.
BELL_INEQUALITY_DECIMALS = 9
# The solver's default tolerance for entropies. Eve's operators are unbounded, which costs a digit.
# The error is subtracted from the bound.
BELL_ENTROPY_SOLVE = 1e-7
# The primal and dual feasibility of linear programs over polytopes: the least that HiGHS accepts.
BELL_LP_FEASIBILITY = 1e-10
# A local vertex must violate an inequality of bound 1 by this much to be added as a cutting plane.
# It is well above BELL_LP_FEASIBILITY, so that no vertex is added twice.
BELL_VERTEX_VIOLATION = 1e-8
# The see-saw has converged when a round gains less, relative to the largest coefficient. That is
# a few hundred roundings, about the noise of the eigenvalue that measures the gain.
BELL_SEESAW_GAIN = 1e-13

# Many-body systems.

# A commutator with a charge is zero if its coefficients are below this, relative to the operator's
# largest. Each is a short sum of the operator's coefficients, so only their rounding may pass.
MANYBODY_COMMUTATOR = 1e-14
# A bound with a larger relative error gives way to one from fewer optimality conditions, even if
# that is looser. It is a hundred times the solver's default tolerance.
MANYBODY_ACCEPTABLE_ERROR = 1e-6
# A looser bound that converged is preferred if it loses at most this many times the other's error.
MANYBODY_LOSS_IN_ERRORS = 10
# Pauli coefficients below this, relative to the matrix's largest entry, are the rounding of the
# Walsh-Hadamard transform, which is a few epsilons.
MANYBODY_PAULI_ZERO = 1e-15
# The others keep this many digits after the leading one of the largest, so that those which differ
# by that rounding become equal and keep their symmetry. `from_qutip` documents the value.
MANYBODY_PAULI_DIGITS = 13

# Matrices and constraints that users give.

# How far a state's norm may be from 1, and its eigenvalues below 0: half the digits of a float.
INPUT_STATE = 1e-8
# How far matrices may violate the relations of their variables. Those that came from a solver at
# its default tolerance, a hundred times smaller, should pass.
INPUT_RELATION = 1e-6
# A polynomial is negative in a coherent state if its value is below minus this, relative to the
# sum of its terms' sizes. That is far above the sum's rounding, so no valid constraint is refused.
INPUT_COHERENT_NEGATIVITY = 1e-9

# What is read from a solution, and shown.

# A density matrix is tracial if it commutes with each operator to within this. Matrices from a
# solve are accurate to about the square root of its tolerance.
MODEL_TRACIAL_STATE = 1e-4
# A square is left out if its weight is below this, relative to the objective or the Gram matrix.
# It is the solver's default tolerance, the size at which eigenvalues end that should be zero.
SQUARES_NEGLIGIBLE_WEIGHT = 1e-8
# Coefficients this close, relatively, tie for the largest. Then the first is scaled to 1, and the
# solver's noise does not decide the sign of a square's polynomial.
SQUARES_LARGEST_TIE = 1e-6
# An identity whose remainder exceeds this many times the accuracy of the solve is sought again.
SQUARES_RESIDUAL_FACTOR = 100
# The least pivot in the echelon form of a moment matrix's kernel. The vectors start with norm 1,
# and their errors reach the square root of the solver's tolerance, which must not be a pivot.
KERNEL_PIVOT = 1e-3
# Smaller coefficients of that echelon form, whose pivots are 1, are the solver's noise.
KERNEL_COEFFICIENT = 1e-7
# No bound is shown with a finer relative precision, since its last digits are rounding.
DISPLAY_RELATIVE_PRECISION = 1e-12
# Smaller eigenvalues are rounding, and are drawn at this height of the logarithmic axis.
DISPLAY_LEAST_EIGENVALUE = 1e-16
