"""Block semidefinite programs as plain arrays, and their solvers. Knows no words."""
