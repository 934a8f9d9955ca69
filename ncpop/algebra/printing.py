"""Polynomials as text that can be typed back in, and as LaTeX."""

import itertools
import re
from collections.abc import Callable
from fractions import Fraction

from ncpop.algebra.exact.coefficients import Coefficient, Irrational, inexact, to_sympy_number
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms, word_order

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|"
    "chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
# In forms that LaTeX, MathJax and Matplotlib all read, and that Markdown leaves alone.
_ESCAPED = {
    **{c: "\\" + c for c in "_#$%&{} "},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "'": r"{\prime}",
    "<": "{<}",
    ">": "{>}",
}


def word_text(word: Word) -> str:
    powers = ((a, len(list(run))) for a, run in itertools.groupby(word))
    return "*".join(f"{a}**{k}" if k > 1 else str(a) for a, k in powers) or "1"


def text(terms: Terms, most: int | None = None) -> str:
    """The terms in Python syntax; at most `most` of them, and then a count of the rest."""
    return _sum(terms, _term_text, most, " + ... ({} more terms)")


def latex(terms: Terms, most: int | None = None) -> str:
    """The terms in LaTeX, without the dollar signs."""
    return _sum(terms, _term_latex, most, r" + \dots \text{{ ({} more terms)}}")


def _sum(
    terms: Terms, show: Callable[[Coefficient, Word], str], most: int | None, rest: str
) -> str:
    words = sorted(terms, key=word_order)
    pieces = []
    for word in words[:most]:
        value = complex(terms[word])
        negative = value.real < 0 if value.real else value.imag < 0
        sign = -1 if negative else 1
        pieces += [" - " if negative else " + ", show(terms[word] * sign, word)]
    if not pieces:
        return "0"
    pieces[0] = "-" if pieces[0] == " - " else ""
    if most is not None and len(words) > most:
        pieces.append(rest.format(len(words) - most))
    return "".join(pieces)


def _term_text(value: Coefficient, word: Word) -> str:
    denominator = 1
    if isinstance(value, Irrational):
        number = f"({value.expression})" if value.expression.is_Add else str(value.expression)
    elif isinstance(value, float | complex):
        number = repr(inexact(value + 0.0))  # adding 0.0 turns −0.0 into 0.0
    else:
        denominator = Fraction(value.real).denominator
        denominator *= Fraction(value.imag * denominator).denominator
        real, imag = int(value.real * denominator), int(value.imag * denominator)
        if real and imag:
            number = f"({real}{imag:+}j)"
        elif imag:
            number = f"{imag}j"
        else:
            number = str(real)
    if word:
        number = word_text(word) if number in ("1", "1.0") else f"{number}*{word_text(word)}"
    return number if denominator == 1 else f"{number}/{denominator}"


def _term_latex(value: Coefficient, word: Word) -> str:
    if isinstance(value, Irrational):
        import sympy

        number = sympy.latex(to_sympy_number(value))
        grouped = value.expression.is_Add
    else:
        grouped = bool(value.real and value.imag)
        number = _real_latex(value.real) if value.real else ""
        if grouped:
            number += " - " if value.imag < 0 else " + "
        if value.imag:
            if abs(value.imag) != 1:
                number += _real_latex(abs(value.imag))
            number += "i"
    if grouped:
        number = rf"\left({number}\right)"
    factors = [_power_latex(a, len(list(run))) for a, run in itertools.groupby(word)]
    return " ".join(factors if word and number == "1" else [number, *factors])


def _real_latex(value: float | Fraction) -> str:
    if isinstance(value, float):
        mantissa, _, exponent = f"{value:.6g}".partition("e")
        return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa
    if value.denominator == 1:
        return str(value)
    return rf"\frac{{{value.numerator}}}{{{value.denominator}}}"


def _power_latex(a: Letter, power: int) -> str:
    if a.inner:
        inside = " ".join(_power_latex(b, 1) for b in a.inner)
        value = (
            rf"\operatorname{{tr}}({inside})"
            if a.name.startswith("tr")
            else rf"\langle {inside} \rangle"
        )
        part = {"real": r"\Re", "imag": r"\Im"}.get(a.name[-4:], "")
        return f"{part}{value}" if power == 1 else f"({part}{value})^{{{power}}}"
    if (own := a.kind.latex(a)) is not None:
        return own if power == 1 else f"({own})^{{{power}}}"
    stem = a.name.rstrip("0123456789") or a.name
    subscript = ",".join(filter(None, [a.name[len(stem) :], str(a.index)]))
    stem = name_latex(stem)
    conjugate = a.dagger and a.central
    base = (rf"\bar{{{stem}}}" if conjugate else stem) + f"_{{{subscript}}}"
    marks = []
    if a.dagger and not conjugate:
        marks.append(r"\dagger")
    if power > 1:
        marks.append(str(power))
    return f"{base}^{{{' '.join(marks)}}}" if marks else base


def name_latex(name: str) -> str:
    """A Greek letter for its name. Any other name stays text, whatever its characters."""
    if _GREEK.fullmatch(name):
        return "\\" + name
    if len(name) == 1 and name.isalpha():
        return name
    return r"\mathrm{" + "".join(_ESCAPED.get(c, c if c.isprintable() else "?") for c in name) + "}"
