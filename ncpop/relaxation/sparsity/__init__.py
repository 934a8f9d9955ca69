"""Sparsity: smaller blocks from the variables and the terms that occur together."""
