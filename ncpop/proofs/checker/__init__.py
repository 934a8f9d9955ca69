"""What a referee reads: the form of a proof, its file, and its check in exact arithmetic.

Nothing here imports the code that finds proofs, a solver, or the compiled word arithmetic.
"""
