"""A matrix-free solver, whose memory is linear in the size of the blocks.

Both of its phases work on the augmented Lagrangian of min c·y with A₀ + 𝒜y = S ⪰ 0:

    c·y − ⟨X, A₀ + 𝒜y − S⟩ + σ/2·‖A₀ + 𝒜y − S‖².

ADMM minimises it over y and over S in turn, and suits moment matrices of high rank. The semismooth
Newton method minimises it over both, and converges fast where the rank is low.
"""

from ncpop.sdp.solvers.first_order.method import FirstOrder

__all__ = ["FirstOrder"]
