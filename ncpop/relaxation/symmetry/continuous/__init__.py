"""Phases and rotations: finding them, and the rows and unknowns that they give."""
