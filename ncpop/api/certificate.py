"""Exact certificates, and their files."""

import os
from fractions import Fraction
from typing import Any

from ncpop.algebra.constraints import holds_always
from ncpop.algebra.expectation import Expectation
from ncpop.algebra.polynomial import from_terms
from ncpop.api.display import claims
from ncpop.proofs.checker import proof_file, verification
from ncpop.proofs.checker.proof import Proof
from ncpop.util.files import read_bytes, write_atomically
from ncpop.util.memory import without_cycle_collection
from ncpop.util.progress import Progress


class Certificate:
    """A proof of a bound in exact rational arithmetic, from `Result.certify`.

    It writes the objective as Hermitian squares, terms whose expectation is zero, and a remainder
    whose norm is charged to the bound. A float in the problem stands for its exact binary value.
    Printing it shows all that the claim depends on, with the kind and the party of each variable.

    >>> (X,) = nc.hermitian("X", 1)
    >>> proof = nc.maximize(X, [X * X <= 2]).certify()
    >>> proof.sense, proof.objective, proof.constraints, 2 <= proof.bound**2 < 2.000001
    ('maximize', expect(X[0]), [2 - X[0]**2 >= 0], True)
    """

    def __init__(self, proof: Proof) -> None:
        self._proof = proof

    @property
    def bound(self) -> Fraction:
        """The claim: the minimum is at least this, or the maximum at most this."""
        return self._proof.bound

    @property
    def sense(self) -> str:
        """Either "minimize" or "maximize"."""
        return "minimize" if self._proof.sign > 0 else "maximize"

    @property
    def objective(self) -> Expectation:
        """The expectation value or trace that is bounded."""
        return Expectation(from_terms(self._proof.objective), self._proof.tracial)

    @property
    def constraints(self) -> list[Any]:
        """The constraints under which the bound holds."""
        return [c for c in self._proof.constraints if not holds_always(c)]

    @without_cycle_collection
    def verify(self) -> bool:
        """Expand the proof again, with no solver and no floating point. Return True or raise.

        >>> bell.chsh().quantum_bound().certify().verify()
        True
        """
        with Progress(None, "verifying", measured=False):
            verification.verify(self._proof)
        return True

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the proof as JSON. If that fails, an earlier file of this name stays as it was.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bell.chsh().quantum_bound().certify().save(pathlib.Path(folder, "chsh.json"))
        """
        write_atomically(path, [proof_file.to_text(self._proof)])

    def __repr__(self) -> str:
        return claims.claim_text(self._proof)

    def __str__(self) -> str:
        return claims.claim_text(self._proof, is_whole=True)


@without_cycle_collection
def load_certificate(path: str | os.PathLike[str]) -> Certificate:
    """Read a file that `Certificate.save` wrote. It runs no code, and does not yet verify.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "chsh.json")
    ...     bell.chsh().quantum_bound().certify().save(path)
    ...     nc.load_certificate(path).verify()
    True
    """
    return Certificate(proof_file.from_bytes(read_bytes(path), str(path)))
