"""A model of what the first-order method costs."""

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.first_order.admm import MEMORY
from ncpop.sdp.solvers.protocol import Estimate

SHORT_SECONDS = 5.0  # a run of less is never ended to save time
_PROJECTIONS, _PRODUCTS = 120, 1600  # in a run that converges fast
_COPIES = 30  # flat vectors, beside those of Anderson acceleration


def unit_costs(program: BlockSDP) -> tuple[float, float]:
    """The seconds for a projection, and for a product with 𝒜 or 𝒜ᵀ and what goes with it."""
    sides, fields = program.sizes.astype(float), 1 + program.is_complex
    projection = 1e-4 + (fields**1.5 * (1.2e-10 * sides**3 + 7e-8 * sides**2 + 1e-6)).sum()
    product = 3e-5 + 2e-9 * program.entries.nnz + 4e-9 * (fields * sides) @ sides
    return float(projection), float(product)


def estimate(program: BlockSDP) -> Estimate:
    projection, product = unit_costs(program)
    length = ((1 + program.is_complex) * program.sizes.astype(float)) @ program.sizes
    memory = 8 * (_COPIES + MEMORY) * length + 150.0 * program.entries.nnz
    return Estimate(_PROJECTIONS * projection + _PRODUCTS * product, float(memory))
