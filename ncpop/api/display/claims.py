"""The claim of a certificate, as a referee must read it."""

import decimal
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

from ncpop.algebra import printing
from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    Invariant,
    MatrixInequality,
    MomentConstraint,
    Stationarity,
    ValueMatrix,
    holds_always,
)
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.proof import Proof
from ncpop.proofs.checker.verification import letters_of

_DIGITS, _MOST_DIGITS = 14, 120
_MOST_SHOWN = 12  # terms, constraints or variables in the short form


def claim_text(proof: Proof, is_whole: bool = False) -> str:
    """The bound, the objective, the variables and the constraints; cut short unless `is_whole`."""
    most = None if is_whole else _MOST_SHOWN
    side, value = "lower" if proof.sign > 0 else "upper", "tr" if proof.tracial else "expect"
    given = [c for c in proof.constraints if not holds_always(c)]
    constraints = [_constraint(c, value, most) for c in given]
    lines = [
        f"<Certificate of the {side} bound {_outwards(proof.bound, proof.sign)}",
        f"  on {value}({printing.text(proof.objective, most)})",
        *(f"  for {line}" for line in _some(_variables(letters_of(proof), most), most)),
        *(f"  if {line}" for line in _some(constraints, most)),
    ]
    return "\n".join(lines) + ">"


def _outwards(bound: Fraction, sign: int) -> str:
    rounding = decimal.ROUND_FLOOR if sign > 0 else decimal.ROUND_CEILING
    # A bound that is a decimal is shown whole, as it is after a solve in extended precision.
    places = bound.denominator.bit_length()
    is_decimal = places < _MOST_DIGITS * 4 and not 10**places % bound.denominator
    context = decimal.Context(
        _MOST_DIGITS if is_decimal else _DIGITS, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX
    )
    return f"{context.divide(bound.numerator, bound.denominator):g}"


def _some(items: Sequence[str], most: int | None) -> list[str]:
    if most is None or len(items) <= most:
        return list(items)
    return [*items[:most], f"... ({len(items) - most} more; print the certificate to see all)"]


def _variables(letters: Iterable[Letter], most: int | None) -> list[str]:
    """By kind and party. Characters beyond ASCII are also spelt out, as some look like others."""
    groups: defaultdict[str, list[str]] = defaultdict(list)
    for a in sorted({a.variable for a in letters}, key=lambda a: a.key):
        owner = (
            f" of party {a.party!a}" if a.party is not None else " with no party" if a.free else ""
        )
        groups[f"{a.kind}{owner}"].append(repr(a) if a.name.isascii() else f"{a} ({a.name!a})")
    return [f"{', '.join(_some(names, most))}: {group}" for group, names in groups.items()]


def _constraint(c: Constraint, value: str, most: int | None) -> str:
    def show(p: Terms) -> str:
        return printing.text(p, most)

    if isinstance(c, Identity):
        return f"{show(c.terms)} == 0"
    if isinstance(c, Annihilation):
        return f"annihilates({show(c.terms)})"
    if isinstance(c, MomentConstraint):
        return f"{value}({show(c.terms)}) {'==' if c.equality else '>='} 0"
    if isinstance(c, Stationarity):
        verb = "is a ground state of" if c.lowest else "commutes with"
        return f"the state {verb} {c.text(most)}"
    if isinstance(c, Invariant):
        return c.text(most)
    assert isinstance(c, MatrixInequality | ValueMatrix)
    entry = "{}" if isinstance(c, MatrixInequality) else f"{value}({{}})"
    rows = [", ".join(entry.format(show(p)) for p in row) for row in c.entries]
    return f"{rows[0]} >= 0" if len(rows) == 1 else f"psd([[{'], ['.join(rows)}]])"
