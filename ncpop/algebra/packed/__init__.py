"""Words as rows of integers, so that compiled loops reduce whole matrices of them at once."""
