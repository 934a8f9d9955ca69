"""Words as tuples of letters, with exact coefficients. Proofs are checked in this form."""
