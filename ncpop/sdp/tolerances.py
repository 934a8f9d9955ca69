"""Tolerances."""

MODEL_RELATION = 1e-6
