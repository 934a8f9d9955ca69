"""The number in a cell: a decimal, a fraction, or an expression such as (1 + √5)/2.

Expressions are read by recursive descent, with the grammar

    sum     = product {("+" | "-") product}
    product = ["+" | "-"] power {["*" | "/"] power}
    power   = atom ["^" ["-"] atom]
    atom    = decimal | "pi" | "(" sum ")" | function atom | "frac" atom atom
"""

import functools
import re
import unicodedata
from fractions import Fraction
from typing import Any

_DECIMAL = r"(?:[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_FUNCTIONS = "sqrt", "cos", "sin"
_TOKEN = re.compile(rf"\s*({_DECIMAL}|sqrt|cos|sin|frac|pi|[-+*/^()])\s*")
_SPELLINGS = [
    (r"^(?:\\(?:textbf|mathbf|bm)\{(.*)\}|np\.(?:int|float)\d+\((.*)\))$", r"\1\2"),
    (r"\\left|\\right|\\phantom *\{[^{}]*\}|\\[,;:! ]|[$~]|\b(np|numpy|math|sympy|sp)\.", ""),
    (r"\{,\}", ","),
    (r"\\[dt]?frac *([0-9]) *([0-9])", r"frac(\1)(\2)"),
    (r"\\(d|t|nice|s)?frac", "frac"),
    (r"\\cdot|\\times|[·×⋅]", "*"),
    (r"\*\*", "^"),
    (r"(?i)\\?(sqrt|cos|sin|pi)", lambda match: match[1].lower()),
    (r"(sqrt|cos|sin)\[([^\]]*)\](?! *\{)", r"\1(\2)"),  # Mathematica's, and no n-th root of LaTeX
    (r"(cos|sin)\^2 *(\([^()]*\))", r"\1\2^2"),
    ("√", "sqrt"),
    ("π", "pi"),
    (r"\{", "("),
    (r"\}", ")"),
]
_LONGEST = 400
_MOST_TOKENS = 60
_HIGHEST_POWER = 99


@functools.lru_cache(maxsize=4096)
def number(cell: str) -> Any:
    """A `Fraction`, or an exact SymPy number if it is irrational. None if the cell is no number."""
    if len(cell) > _LONGEST:
        return None
    cell = cell.strip("$ ")
    if match := re.fullmatch(r"([+-]?)([¼-¾⅐-⅞])", cell):
        cell = match[1] + unicodedata.normalize("NFKC", match[2]).replace("⁄", "/")
    if match := re.fullmatch(rf"([+-]?) ?({_DECIMAL})(?: ?//? ?(0*[1-9][0-9]*)|(%))?", cell):
        divisor = 100 if match[4] else int(match[3] or 1)
        return Fraction(match[1] + match[2].replace(",", ".")) / divisor
    for pattern, replacement in _SPELLINGS:
        cell = re.sub(pattern, replacement, cell)  # type: ignore[call-overload]
    if re.fullmatch(rf"[+-]?{_DECIMAL}", cell):
        return number(cell)
    # Plain arithmetic is more likely a date, a range or an accountant's negative (1).
    if not re.search(r"sqrt|frac|pi|cos|sin|\^", cell) or _TOKEN.sub("", cell):
        return None
    tokens = _TOKEN.findall(cell)
    if tokens.count("^") > 1 or len(tokens) > _MOST_TOKENS:
        return None
    try:
        value = _Expression(tokens).whole()
    except ValueError:
        return None
    if not (value.is_real and abs(value) < 1e150):
        return None
    return Fraction(int(value.p), int(value.q)) if value.is_Rational else value


class _Expression:
    """Raises `ValueError` where the tokens leave the grammar."""

    def __init__(self, tokens: list[str]) -> None:
        import sympy

        self._sympy, self._rest = sympy, ["", *reversed(tokens)]

    def _take(self, *wanted: str) -> str | None:
        return self._rest.pop() if self._rest[-1] in wanted else None

    def whole(self) -> Any:
        value = self._sum()
        if self._rest[-1]:
            raise ValueError
        return value

    def _sum(self) -> Any:
        value = self._product()
        while self._rest[-1] in ("+", "-"):
            value += self._product()
        return value

    def _product(self) -> Any:
        value = -self._power() if self._take("+", "-") == "-" else self._power()
        has_divided = False
        while True:
            operation = self._take("*", "/")
            if operation is None and self._rest[-1] not in (*_FUNCTIONS, "pi", "("):
                return value
            if operation is None and has_divided:  # 1/2√2 has two readings
                raise ValueError
            has_divided = operation == "/"
            value = value / self._power() if has_divided else value * self._power()

    def _power(self) -> Any:
        value = self._atom()
        if not self._take("^"):
            return value
        exponent = -self._atom() if self._take("-") else self._atom()
        if not (exponent.is_Rational and max(abs(exponent.p), exponent.q) <= _HIGHEST_POWER):
            raise ValueError
        return value**exponent

    def _atom(self) -> Any:
        if self._take("("):
            value = self._sum()
            if not self._take(")"):
                raise ValueError
            return value
        if name := self._take(*_FUNCTIONS):
            if name != "sqrt" and self._rest[-1] != "(":  # cos π/8 has two readings
                raise ValueError
            return getattr(self._sympy, name)(self._atom())
        if self._take("frac"):
            return self._atom() / self._atom()
        if self._take("pi"):
            return self._sympy.pi
        if not re.fullmatch(_DECIMAL, self._rest[-1]):
            raise ValueError
        return self._sympy.Rational(number(self._rest.pop()))
