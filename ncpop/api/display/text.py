"""How problems, relaxations and results look in a notebook."""

import decimal
import functools
import html
import math
from collections import Counter
from collections.abc import Mapping, Sequence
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
)
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.expectation import value_latex
from ncpop.relaxation.options import Options
from ncpop.sdp import tolerances
from ncpop.sdp.solution import Solution

# How much is shown before the rest is left out.
_MOST_ITEMS = 8
_MOST_CONSTRAINTS = 8
_MOST_TERMS = 12
_MOST_FLOAT_DIGITS = 15
_CELL = 'style="text-align:left"'


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def block_summary(sizes: Sequence[int]) -> str:
    """As "22, 11 (×2)", largest first."""
    groups = sorted(Counter(sizes).items(), reverse=True)
    parts = [f"{side} (×{n:,})" if n > 1 else str(side) for side, n in groups[:_MOST_ITEMS]]
    rest = sum(n for _, n in groups[_MOST_ITEMS:])
    if rest:
        parts.append(f"and {rest:,} smaller")
    return ", ".join(parts) or "none"


def variable_summary(letters: Sequence[Letter]) -> str:
    """The names with their parties, which shows where one was forgotten."""
    names: dict[str, dict[str, None]] = {}
    for a in letters:
        if not a.inner:
            names.setdefault(_owner(a), {})[a.name] = None
    parts = [f"{_abridged(list(group), ', ')} ({owner})" for owner, group in names.items()]
    return _abridged(parts, "; ") or "none"


def _owner(a: Letter) -> str:
    if a.central:
        return "commuting"
    if a.free:
        return "no party"
    return a.party or str(a.kind)


def _abridged(items: Sequence[str], separator: str) -> str:
    if len(items) > _MOST_ITEMS:
        items = [*items[:_MOST_ITEMS], "..."]
    return separator.join(items)


def reductions(options: Options, cliques: int, has_symmetry: bool) -> str:
    order = "stable" if options.sparse_order == math.inf else f"order {options.sparse_order}"
    used = {
        f"correlative sparsity ({counted(cliques, 'clique')})": options.correlative,
        f"term sparsity ({order})": options.term,
        "basis reduction": bool(options.basis_reduction),
        "2×2 blocks only": options.sdsos,
        "symmetry": has_symmetry,
    }
    return ", ".join(name for name, is_used in used.items() if is_used) or "none"


def headline(sign: int, status: str, bound: float, error: float, guaranteed: bool = False) -> str:
    """What the result shows. A bound has the digits that its error allows, rounded outwards."""
    optimum, side = ("minimum", "≥") if sign > 0 else ("maximum", "≤")
    if status == "infeasible":
        return "nothing meets the constraints"
    if guaranteed and not math.isfinite(error):
        error = tolerances.USABLE_SOLVE * abs(bound)
    if not math.isfinite(bound + error):
        return f"no finite bound on the {optimum}"
    precision = max(error, tolerances.DISPLAY_RELATIVE_PRECISION * abs(bound)) or 1.0
    if guaranteed:  # the error may be large, and the digits are right all the same
        precision = min(precision, max(1e-3 * abs(bound), precision * 1e-3))
    last_digit = decimal.Decimal(1).scaleb(math.ceil(math.log10(precision)))
    if status != "optimal" and not guaranteed:
        nearest = decimal.Decimal(bound).quantize(last_digit)
        return f"{optimum}: about {nearest:f}, which need not be a bound"
    outwards = decimal.ROUND_FLOOR if sign > 0 else decimal.ROUND_CEILING
    rounded = decimal.Decimal(bound).quantize(last_digit, outwards) + 0  # adding 0 turns −0 into 0
    return f"{optimum} {side} {rounded:f}"


def outward_digits(sign: int, bound: float, digits: int = 10) -> str:
    """The bound to so many significant digits, rounded so that it is still one."""
    outwards = decimal.ROUND_FLOOR if sign > 0 else decimal.ROUND_CEILING
    return f"{float(decimal.Context(digits, outwards).create_decimal(repr(bound))):.{digits}g}"


def precise_digits(sign: int, bound: Fraction, error: float, most: int) -> str:
    """The same with the digits that its error allows, but no more than `most`."""
    outwards = decimal.ROUND_FLOOR if sign > 0 else decimal.ROUND_CEILING
    known = (
        math.ceil(math.log10(abs(bound)) - math.log10(error)) if float(bound) and error else most
    )
    context = decimal.Context(min(max(known + 1, 10), most), outwards)
    return f"{context.divide(bound.numerator, bound.denominator):g}"


def bound_digits(solution: Solution, sign: int, bound: float) -> str:
    """Ten digits, or more if the error is far smaller than the last of those."""
    error, digits = solution.quality.error, solution.digits
    if digits is not None:
        most = _MOST_FLOAT_DIGITS - math.floor(math.log10(digits.tolerance))
        return precise_digits(sign, sign * digits.dual, error, most)
    if 0 < error < tolerances.DISPLAY_RELATIVE_PRECISION * abs(bound) < math.inf:
        return precise_digits(sign, Fraction(bound), error, _MOST_FLOAT_DIGITS)
    return outward_digits(sign, bound)


def time_shares(timings: Mapping[str, float]) -> str:
    total = sum(timings.values()) or 1.0
    return ", ".join(f"{step} {t:.3g} s ({t / total:.0%})" for step, t in timings.items())


def choices_text(choices: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in choices.items())


def table(title: str, rows: Mapping[str, str]) -> str:
    head = f'<tr><th colspan="2" {_CELL}>{html.escape(title)}</th></tr>'
    body = "".join(
        f"<tr><td {_CELL}>{name}</td><td {_CELL}>{html.escape(text)}</td></tr>"
        for name, text in rows.items()
    )
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def problem_latex(
    sign: int, objective: Terms, tracial: bool, constraints: Sequence[Constraint]
) -> str:
    goal = value_latex(objective, tracial, _MOST_TERMS)
    sense = "minimize" if sign > 0 else "maximize"
    lines = [rf"\text{{{sense}}} \quad & {goal}"]
    shown = [_constraint_latex(c) for c in constraints[:_MOST_CONSTRAINTS]]
    rest = len(constraints) - len(shown)
    if rest:
        shown.append(rf"\text{{and {rest:,} more}}")
    for k, constraint in enumerate(shown):
        lead = r"\text{such that} \quad" if k == 0 else ""
        lines.append(f"{lead} & {constraint}")
    body = r" \\ ".join(lines)
    return rf"$$\begin{{aligned}} {body} \end{{aligned}}$$"


def _constraint_latex(constraint: Constraint) -> str:
    if isinstance(constraint, MatrixInequality | ValueMatrix):
        rows = constraint.entries
        if len(rows) > _MOST_ITEMS:
            return rf"\left[\text{{a {len(rows)} by {len(rows)} matrix}}\right] \succeq 0"
        most = max(_MOST_TERMS // len(rows), 2)
        show = functools.partial(printing.latex, most=most)
        if isinstance(constraint, ValueMatrix):
            show = functools.partial(value_latex, tracial=constraint.tracial, most=most)
        body = r" \\ ".join(" & ".join(map(show, row)) for row in rows)
        if len(rows) > 1:
            body = rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"
        return body + r" \succeq 0"
    if isinstance(constraint, MomentConstraint):
        value = value_latex(constraint.terms, constraint.tracial, _MOST_TERMS)
        return value + (" = 0" if constraint.equality else r" \geq 0")
    if isinstance(constraint, Invariant):
        return rf"\langle \sigma(w) \rangle = \langle w \rangle,\ {_map_latex(constraint)}"
    body = printing.latex(constraint.terms, _MOST_TERMS)
    if isinstance(constraint, Annihilation):
        return rf"\left({body}\right) \psi = 0"
    if isinstance(constraint, Identity):
        return f"{body} = 0"
    if isinstance(constraint, Stationarity):
        verb = "is a ground state of" if constraint.lowest else "commutes with"
        where = "" if constraint.on is None else r" \text{, on some variables}"
        return rf"\text{{the state {verb} }} {body}{where}"
    return r"\text{a ground-state condition}"


def _map_latex(constraint: Invariant) -> str:
    pairs = [(a, sign, b) for a, (sign, b) in constraint.images.items() if not a.dagger]
    shown = [
        rf"{printing.latex({(a,): 1})} \mapsto {printing.latex({(b,): sign})}"
        for a, sign, b in pairs[:_MOST_ITEMS]
    ]
    return r"\sigma: " + r",\ ".join(shown + [r"\dots"] * (len(pairs) > len(shown)))
