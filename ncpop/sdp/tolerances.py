"""Every threshold that decides whether a float is zero, equal, converged or rounding noise.

Sizes, budgets and counts are not tolerances, and stand beside the code that they limit. This
module imports nothing of the package, so any layer above `util` may use it.
"""

import sys

EPSILON = sys.float_info.epsilon  # 2⁻⁵², the distance from 1 to the next float

# ---- Sums that cancel

# The relative error of one operation.
ROUNDING = EPSILON / 2
# How far a rounded coefficient of the user's may be from the number that was meant, relatively.
DATA_ROUNDING = 4 * EPSILON
# A sum this far below its summands is rounding noise: the error of a few hundred operations.
CANCELLATION = 512 * EPSILON
# The same for numbers that come from a factorization. Noise that stayed could become a constraint.
COMPUTED_CANCELLATION = 1e-10
# The same for a coefficient of [H, u], which is a sum of a few of those of H.
COMMUTATOR_CANCELLATION = 8 * EPSILON
# Floats may miss being Hermitian by this much of the largest coefficient.
HERMITIAN = CANCELLATION
# p*p and λp are equal if the ratios of their coefficients agree to a few roundings.
PROJECTOR_RATIO = 4 * EPSILON
# The adjoint of a word is a phase times another word. Phases this close are equal,
PHASE_PRODUCT = 4096 * EPSILON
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
# The rounding in ⟨Aⱼ, X⟩ that the steps leave, relative to its terms.
PAIRING_NOISE = 64 * EPSILON
# No Newton system is refined beyond this relative residual, whatever the tolerance.
NEWTON_FLOOR = CANCELLATION
# Relative shifts of the Schur complement's diagonal, tried in turn until it has a Cholesky factor.
SCHUR_SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6)
# The same in single precision. The first avoids a failure, which would cost a whole factorization.
SINGLE_SCHUR_SHIFTS = (2e-6, 2e-5, 2e-4)
# Other solvers' stopping tests are laxer than ours, so they get this share of the tolerance.
OTHER_SOLVER_MARGIN = 0.1
# The tolerance of the solves that recovery and proofs make by themselves.
FURTHER_SOLVE = 1e-10
# A solve that ended early still counts as a feasible point, or a bound, at this accuracy.
USABLE_SOLVE = 1e-6
# No bound is "optimal" if its error is more than this part of it.
CANCELLED_BOUND = 1e-2

# ---- Extended precision

# Doubles rarely reach a smaller tolerance, so one is a request for extended precision.
BEYOND_DOUBLES = 1e-12
# A round in doubles shrinks μ by this factor. The condition of its Newton system is then up to the
# inverse square, which Cholesky's method still resolves.
ROUND = 1e-6
# The error allowed in the data of a round. By its end, that has grown by 1/ROUND.
LOCAL_DATA = 1e-8
# The error that a linear solve may leave, as a share of μ.
LOCAL_SOLVE = 1e-3

# ---- The first-order method

# Above these relative residuals, eigendecompositions are in single precision, whose error is 1e-7
# of the largest eigenvalue. Newton's line search needs more digits than ADMM does.
SINGLE_ADMM, SINGLE_NEWTON = 1e-5, 1e-4
# Products with the Hessian are in single precision while the term that damps it is above this.
SINGLE_HESSIAN = 1e-6
# The Tikhonov term of Anderson's least squares, which are formed in single precision.
ANDERSON_DAMPING = 1e-6
# An iterative solve with 𝒜ᵀ𝒜 reduces the residual of the previous step's solution by this factor.
NORMAL_SOLVE = 1e-4
# The default call may end at this relative error, if the remaining digits would take much longer.
ENOUGH = 3e-5

# ---- Guaranteed bounds

# A ray ends a solve once it shows that S + ε ⪰ 0 is infeasible for this ε. Below that, data at the
# edge of the feasible set counts as feasible.
INFEASIBLE_MARGIN = 1e-10
# The check may multiply the solver's error by this before "optimal" is withdrawn. It measures
# the residual on all words, where the solver has only the free ones.
CHECK_ALLOWANCE = 10
# It may add this many times the tolerance for the rounding of the data, which no solver can save.
# At the edge of the feasible set, that is of the order of the square root of a rounding error.
ROUNDED_DATA = 100
# "Infeasible" must hold even if the data is off by this many times the rounding that a bound allows
# for. Data that was computed with some cancellation is then still consistent.
INFEASIBLE_ROUNDINGS = 1000
# Equations this near to the span of the others magnify rounding by the inverse. If that spoils a
# bound, the relaxation is solved without them, for each of these in turn.
LEAST_PIVOTS = (1e-4, 1e-2)
# The Tikhonov term δ in the least squares for the multipliers of equations, whose rows have norm 1.
# It is below DEPENDENT_EQUATION, and its square is not far below EPSILON.
MULTIPLIER_REGULARIZATION = 1e-9
# The same term, δ², where the normal equations are formed and factored.
NORMAL_REGULARIZATION = 4096 * EPSILON
# A symmetry that changes the data by more than this share is none, and the check gives up.
BROKEN_SYMMETRY = 1e-9
# A root with a smaller imaginary part, relatively, may be a fourfold real one that rounding split.
REAL_ROOT = 1e-3

# ---- Presolve

# An equation this near to the span of the others is left out. Keeping it would magnify the
# rounding of its data by the inverse, to beyond the default tolerance.
DEPENDENT_EQUATION = 1e-8
# Dependent equations with rounded data are consistent if their constants agree to this.
CONSISTENT = 1e-9
# After a substitution that came from a factorization, a coefficient this far below the terms of
# its entry is zero. Scaling would turn a row of such noise into a constraint.
FACTORED_ENTRY = 1e-11
# Equations that no factorization can hold are met to within this, as two inequalities.
SLAB = 1e-10
# A Gram matrix of unit columns with a smaller eigenvalue may be singular, and gets a closer look.
MAYBE_DEPENDENT = 1e-10
# A pivot of QR below this, on columns of length 1, is zero.
RANK = 1e-11

# ---- Operators and proofs

# A value attains the bound if it misses by this share of the bound, beside the user's tolerance.
BOUND_ROUNDING = 64 * EPSILON
# The default relative error that a recovered model or identity may have.
RECOVERY = 1e-6
# Matrices meet the relations of their variables to within this.
MODEL_RELATION = 1e-6
# Margins ε in f − ε·Σ u*u, relative to the objective, that may leave a proof room for its errors.
PROOF_MARGINS = (1e-8, 1e-6, 1e-4)

# ---- Coefficients of polynomials

# Two float coefficients of one word cancel if their sum is this small, relative to the addend.
# It is the last two bits, so that 0.1 + 0.2 − 0.3 gives no term and hardly any real term is lost.
COEFFICIENT_CANCELLATION = 2 * EPSILON
# The same while rewriting by operator identities, where a coefficient is the result of a long
# chain of products. A residue that was kept would become a false rule. The error message for
# contradictory identities quotes this as 12 digits.
REWRITING_CANCELLATION = 4096 * EPSILON
# A rounded rule is taken to be good to a few roundings. So a consequence of rounded identities is
# no rule if one of its coefficients has cancelled to less than this share of its summands.
RULE_CANCELLATION = 0.25
# The terms that share a moment cancel if their sum is this small, relative to the sum of their
# absolute values. It allows for the rounding of a few dozen additions.
MOMENT_TERM_CANCELLATION = 64 * EPSILON
# A larger coefficient is rounded by more than 1e-11, so it keeps its exact value beside the float.
LARGE_COEFFICIENT = 2.0**16

# ---- Bases

# Slack in the test Σ 2·dᵢ/Dᵢ ≤ 1 for a word to lie in the simplex of the pure powers, so that
# rounding keeps words on its boundary inside. A word that is kept wrongly only costs a row.
NEWTON_SIMPLEX_SLACK = 4096 * EPSILON

# ---- Symmetry

# Coefficients that differ by no more than this share are equal for a symmetry. The three digits
# that are left allow for coefficients that were computed in different orders.
SYMMETRY_INVARIANCE = 1e-13
# The same for projections on the span of equations. They only propose symmetries, which are then
# tested to the precision above.
SYMMETRY_SPAN = 1e-9
# With a singular value between this share of the largest and rounding, equations are too nearly
# dependent to give their span to that precision.
SYMMETRY_SPAN_GAP = 1e-4

# ---- Irreducible representations. All matrices and vectors there have a norm of about 1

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
IRREDUCIBLE_IMAGINARY_NOISE = CANCELLATION
# Two spaces belong to one representation if a random element maps a unit vector of one to a
# component in the other with a squared norm above this. Noise gives about IRREDUCIBLE_RESIDUAL².
IRREDUCIBLE_COUPLING = 1e-14
# Smaller weights of a matrix entry in a block entry are zeros, and are dropped for sparsity.
# They are sums of products of eigenvector entries, so the cut is above the accuracy of those.
IRREDUCIBLE_WEIGHT_ZERO = 1e-12
# Smaller entries of a unit basis vector are zeros: some dozens of rounding errors.
IRREDUCIBLE_BASIS_ZERO = 64 * EPSILON
# Weights and singular values of small Lie algebras are equal, or differ by far more than this.
EQUAL_WEIGHTS = 1e-7
# A unit row of which less than the root of this is independent of the others is dependent.
DEPENDENT_ROW = 1e-10
# Entries of a vector of highest weight that differ by less are equal by its symmetry. It is above
# the error of an eigenvector, and well below COMPUTED_CANCELLATION.
FRAME_EQUAL_ENTRIES = 1e-12

# ---- Circuit (SONC) bounds

# A circuit inequality is violated if it fails by this much in log y, so relatively in y. It is
# about the accuracy of the solver, below which a new circuit would not change the bound.
CIRCUIT_VIOLATION = 1e-8
# An unknown y below this counts as zero, and is raised to it so that it has a logarithm. The
# value is far below anything that the solver resolves.
CIRCUIT_LEAST_MOMENT = 1e-30

# ---- The rank of a moment matrix. Eigenvalues are relative to the largest

# Eigenvalues above this are never taken for noise, so no gap above it counts. It leaves room for
# eigenvalues that vanish only as the square root of the solver's tolerance.
RANK_LARGEST_NOISE = 1e-3
# Smaller eigenvalues are raised to this, so that the ratios among them make no gaps. It is about
# the best accuracy of a solve.
RANK_LEAST_NOISE = 1e-10
# An eigenvalue below this is a rounding error, and is left out even of a rank that the user asks
# for: the GNS construction divides by its root. It is a few machine epsilons.
RANK_ROUNDING = 4 * EPSILON

# ---- The GNS construction

# The pseudoinverse's relative cutoff where all moments are known. The rank is settled by then, so
# it only has to drop rounding errors.
GNS_PSEUDOINVERSE = 4096 * EPSILON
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

# ---- Models

# An array whose imaginary parts are all below this is real. It allows for the rounding in a few
# products of matrices with entries of about 1.
MODEL_IMAGINARY_PART = CANCELLATION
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
MODEL_POLISHED = 4096 * EPSILON
# The relative accuracy of each linear solve in polishing. The next step corrects what it leaves.
MODEL_POLISHING_STEP = 1e-9
# A unit vector that a model's matrices give is new if this much of it lies outside the known ones.
MODEL_NEW_DIRECTION = 1e-6

# ---- Minimizers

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
POINT_OBJECTIVE_CHANGE = 4 * EPSILON
# It also ends at a gradient this small, which is below what that change can resolve.
POINT_GRADIENT = 1e-9

# ---- Bell scenarios

# Probabilities that differ by less are equal: in their sign, their sums, no-signalling, and their
# distance from white noise. It lets the rounding of a computed table pass, and no measured one.
BELL_PROBABILITY = 1e-9
# How negative a probability may be that comes from the moments of a solve. It is a hundred times
# the solver's default tolerance.
BELL_SOLVED_PROBABILITY = 1e-6
# A behaviour whose visibility is this close to 1 lies in the set, so that a solver's error cannot
# put a point of the boundary outside. `Membership` documents the value.
BELL_VISIBILITY = 1e-6
# Bounds for two choices of ranks count as equal within this share, which is the solver's error.
BELL_TIE = 1e-7
# The width at which the search for the critical visibility of a network ends.
BELL_CRITICAL_VISIBILITY = 1e-5
# The decimals kept of a separating inequality whose largest coefficient is 1. Later ones are noise.
BELL_INEQUALITY_DECIMALS = 9
# The maximum-likelihood fit ends with a pseudo-count of this share of the least count, when a step
# changes no probability by more than the second share. An empty cell below the third is then 0.
BELL_PSEUDO_COUNT, BELL_FIT_DECREMENT, BELL_FITTED_ZERO = 1e-9, 1e-5, 1e-13
# The solver's default tolerance for entropies. The quadrature loses more than this.
BELL_ENTROPY_SOLVE = 1e-7
# The same for a key rate that takes many seconds. There the last digits cost more than the rest.
BELL_SLOW_SOLVE = 1e-5
# A tradeoff function whose constant may be too low by more than this gets a warning.
BELL_TRADEOFF_ERROR = 1e-4
# The primal and dual feasibility of linear programs over polytopes: the least that HiGHS accepts.
BELL_LP_FEASIBILITY = 1e-10
# A local vertex must violate an inequality of bound 1 by this much to be added as a cutting plane.
# It is well above BELL_LP_FEASIBILITY, so that no vertex is added twice.
BELL_VERTEX_VIOLATION = 1e-8
# The see-saw has converged when a round gains less, relative to the largest coefficient. That is
# a few hundred roundings, about the noise of the eigenvalue that measures the gain.
BELL_SEESAW_GAIN = CANCELLATION

# ---- Many-body systems

# A commutator with a charge is zero if its coefficients are below this, relative to the operator's
# largest. Each is a short sum of the operator's coefficients, so only their rounding may pass.
MANYBODY_COMMUTATOR = 64 * EPSILON
# A bound with a larger relative error is sought again with fewer optimality conditions.
# It is a hundred times the solver's default tolerance.
MANYBODY_ACCEPTABLE_ERROR = 1e-6
# Where the last round has moved a bound by this share, it is far from the truth, and four digits
# from the first-order method are enough. That aims at one tolerance, and settles for the other.
MANYBODY_LARGE_GAIN = 1e-2
MANYBODY_ROUGH = 1e-4, 1e-3
# A round of the automatic choice that tightens a bound by less than this share has gained nothing.
# It is also the tolerance of a long solve in such a round.
MANYBODY_GAIN = 1e-7
# A looser bound that converged is preferred if it loses at most this many times the other's error.
MANYBODY_LOSS_IN_ERRORS = 10
# A Pauli coefficient is zero below this share of the largest matrix entry that it is a mean of: the
# rounding of those entries and of the Walsh-Hadamard transform.
MANYBODY_PAULI_ZERO = 4 * EPSILON
# The same for spins and qudits, as a share of the sum of the sizes that make up a coefficient.
# Their matrices hold square roots, and each site adds a product with a computed inverse.
MANYBODY_EXPANSION_NOISE = 16 * EPSILON

# ---- Matrices and constraints that users give

# How far a state's norm may be from 1, and its eigenvalues below 0: half the digits of a float.
INPUT_STATE = 1e-8
# How far matrices may violate the relations of their variables. Those that came from a solver at
# its default tolerance, a hundred times smaller, should pass.
INPUT_RELATION = 1e-6
# A polynomial is negative in a coherent state if its value is below minus this, relative to the
# sum of its terms' sizes. That is far above the sum's rounding, so no valid constraint is refused.
INPUT_COHERENT_NEGATIVITY = 1e-9

# ---- What is read from a solution, and shown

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
DISPLAY_LEAST_EIGENVALUE = ROUNDING
