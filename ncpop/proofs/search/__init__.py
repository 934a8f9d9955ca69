"""Finding a proof from a solver's Gram matrices, by rounding and projection.

Nothing here needs to be trusted: a fault can only give a proof that the checker refuses.
"""
