"""Finding the permutations and particle-hole maps that keep a problem."""
