"""Letters, words, normal forms, polynomials and rewrite rules."""
