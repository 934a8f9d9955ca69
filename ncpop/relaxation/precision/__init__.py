"""A built relaxation with exact coefficients, for solves and files beyond double precision.

The pipeline decides which words label the rows and which words share a moment. All of that is exact
already, and is kept. Only the coefficients, which it rounds to floats, are computed once more.
"""
