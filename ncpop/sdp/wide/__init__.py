"""Programs and an interior-point method with as many digits as a tolerance needs."""
