"""How problems, relaxations and results look in a notebook."""

import decimal
import html
import math
from collections import Counter
from collections.abc import Mapping, Sequence

from ncpop.algebra import printing
from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    MatrixInequality,
    MomentConstraint,
)
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.expectation import value_latex
from ncpop.relaxation.options import Options

_MOST_SIZES, _MOST_CONSTRAINTS, _MOST_TERMS = 8, 8, 12
_CELL = 'style="text-align:left"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def block_summary(sizes: Sequence[int]) -> str:
    """As "22, 11 (×2)", largest first."""
    groups = sorted(Counter(sizes).items(), reverse=True)
    listed = [f"{side} (×{n:,})" if n > 1 else str(side) for side, n in groups[:_MOST_SIZES]]
    if rest := sum(n for _, n in groups[_MOST_SIZES:]):
        listed.append(f"and {rest:,} smaller")
    return ", ".join(listed) or "none"


def variable_summary(letters: Sequence[Letter]) -> str:
    """The names with their parties, which shows where one was forgotten."""
    names: dict[str, dict[str, None]] = {}
    for a in (a for a in letters if not a.inner):
        owner = "commuting" if a.central else "no party" if a.free else a.party or str(a.kind)
        names.setdefault(owner, {})[a.name] = None
    listed = [f"{_some(list(own), ', ')} ({owner})" for owner, own in names.items()]
    return _some(listed, "; ") or "none"


def _some(items: Sequence[str], separator: str) -> str:
    return separator.join([*items[:_MOST_SIZES], *["..."] * (len(items) > _MOST_SIZES)])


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


def headline(sign: int, status: str, bound: float, error: float) -> str:
    """What the result shows. A bound has the digits that its error allows, rounded outwards."""
    optimum, side = ("minimum", "≥") if sign > 0 else ("maximum", "≤")
    if status == "infeasible":
        return "nothing meets the constraints"
    if not math.isfinite(bound + error):
        return f"no finite bound on the {optimum}"
    least = max(error, 1e-12 * abs(bound)) or 1.0
    unit = decimal.Decimal(1).scaleb(math.ceil(math.log10(least)))
    if status != "optimal":
        return (
            f"{optimum}: about {decimal.Decimal(bound).quantize(unit):f}, which need not be a bound"
        )
    outwards = decimal.ROUND_FLOOR if sign > 0 else decimal.ROUND_CEILING
    return f"{optimum} {side} {decimal.Decimal(bound).quantize(unit, outwards) + 0:f}"


def time_shares(timings: Mapping[str, float]) -> str:
    total = sum(timings.values()) or 1.0
    return ", ".join(f"{step} {t:.3g} s ({t / total:.0%})" for step, t in timings.items())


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
    lines = [rf"\text{{{'minimize' if sign > 0 else 'maximize'}}} \quad & {goal}"]
    listed = list(map(_constraint_latex, constraints[:_MOST_CONSTRAINTS]))
    if rest := len(constraints) - len(listed):
        listed.append(rf"\text{{and {rest:,} more}}")
    lines += [(r"\text{such that} \quad" * (not k)) + f" & {c}" for k, c in enumerate(listed)]
    body = r" \\ ".join(lines)
    return rf"$$\begin{{aligned}} {body} \end{{aligned}}$$"


def _constraint_latex(constraint: Constraint) -> str:
    if isinstance(constraint, MatrixInequality):
        rows = constraint.entries
        if len(rows) > _MOST_SIZES:
            return rf"\left[\text{{a {len(rows)} by {len(rows)} matrix}}\right] \succeq 0"
        most = max(_MOST_TERMS // len(rows), 2)
        body = r" \\ ".join(" & ".join(printing.latex(p, most) for p in row) for row in rows)
        return (rf"\begin{{pmatrix}} {body} \end{{pmatrix}}" if rows[1:] else body) + r" \succeq 0"
    if isinstance(constraint, MomentConstraint):
        value = value_latex(constraint.terms, constraint.tracial, _MOST_TERMS)
        return value + (" = 0" if constraint.equality else r" \geq 0")
    body = printing.latex(constraint.terms, _MOST_TERMS)
    if isinstance(constraint, Annihilation):
        return rf"\left({body}\right) \psi = 0"
    return f"{body} = 0" if isinstance(constraint, Identity) else r"\text{a ground-state condition}"
