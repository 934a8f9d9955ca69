"""Proofs as JSON. The format is described in docs/recovery.md."""

import json
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeVar

from ncpop.algebra import kinds
from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    MatrixInequality,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient, gaussian
from ncpop.algebra.exact.letters import Letter, Word, letter, sorted_letters, stays
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.proof import Lemma, Proof, Row, Squares
from ncpop.util.errors import CertificateError

FORMAT, VERSION = "ncpop certificate", 1
_SENSES = {"minimize": 1, "maximize": -1}
_PLAIN: dict[str, Callable[[Terms], Constraint]] = {
    "identity": Identity,
    "annihilates": Annihilation,
    "commutes": Stationarity,
    "projector": ProjectorPositivity,
}
_Item = TypeVar("_Item")


def to_text(proof: Proof) -> str:
    """One field a line, the claim first."""
    numbers: dict[Letter, int] = {}

    def word(w: Word) -> list[int]:
        return [numbers.setdefault(a, len(numbers)) for a in w]

    def number(c: Coefficient) -> str | list[str]:
        return [str(c.real), str(c.imag)] if c.imag else str(c.real)

    def polynomial(terms: Terms) -> list[Any]:
        return [[number(c), word(w)] for w, c in terms.items()]

    def step(s: Step) -> list[Any]:
        return [number(s.coefficient), word(s.left), s.source, word(s.right)]

    def constraint(c: Constraint) -> list[Any]:
        if isinstance(c, MatrixInequality):
            return ["psd", [list(map(polynomial, row)) for row in c.entries]]
        if isinstance(c, MomentConstraint):
            return ["value == 0" if c.equality else "value >= 0", polynomial(c.terms)]
        if isinstance(c, Stationarity) and c.lowest:
            return ["ground state", list(map(polynomial, [c.terms, *c.keeping]))]
        if isinstance(c, Stationarity | ProjectorPositivity):
            return [
                "projector" if isinstance(c, ProjectorPositivity) else "commutes",
                polynomial(c.terms),
            ]
        return ["identity" if isinstance(c, Identity) else "annihilates", polynomial(c.terms)]

    fields = {
        "format": FORMAT,
        "version": VERSION,
        "sense": "minimize" if proof.sign > 0 else "maximize",
        "trace": proof.tracial,
        "bound": str(proof.bound),
        "letters": None,
        "objective": polynomial(proof.objective),
        "constraints": list(map(constraint, proof.constraints)),
        "centred": word(tuple(proof.centred)),
        "symmetries": [[[*word((a, b)), s] for a, (s, b) in g.items()] for g in proof.symmetries],
        "remainder": polynomial(proof.remainder),
        "lemmas": [[list(map(step, steps)), adjoint] for steps, adjoint in proof.lemmas],
        "zeros": list(map(step, proof.zeros)),
        "squares": [
            [k, str(weight), [[word(row.word), *row[1:]] for row in rows]]
            for k, weight, rows in proof.squares
        ],
    }
    fields["letters"] = [[a.name, a.index, str(a.kind), a.party, a.dagger] for a in numbers]
    lines = (f'"{name}": {json.dumps(v, separators=(",", ":"))}' for name, v in fields.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_bytes(content: bytes, name: str) -> Proof:
    try:
        fields = json.loads(content, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        if FORMAT.encode() in content[:200].replace(b"\0", b""):
            raise CertificateError(
                f"{name} is cut short or damaged ({error}). Copy it or save it again."
            ) from None
        fields = None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise CertificateError(
            f"{name} is not an ncpop certificate. Give a file that Certificate.save wrote."
        )
    if (version := fields.get("version")) != VERSION:
        raise CertificateError(
            f"{name} has the format version {version!r}, and this ncpop reads only {VERSION}. "
            "Upgrade ncpop, or copy the file again if it was edited."
        )
    reader = _Reader(fields)
    try:
        return reader.proof()
    except (ValueError, TypeError, KeyError, ZeroDivisionError) as error:
        cause = "it is missing" if reader.place not in fields else str(error).rstrip(".")
        raise CertificateError(
            f"The field {reader.place!r} of {name} is damaged: {cause}. Copy it or save it again."
        ) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A reader of the file and this code must not see different claims."""
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a field is given twice")
    return dict(pairs)


def _typed(value: Any, kind: type[_Item]) -> _Item:
    if type(value) is not kind:
        raise TypeError(f"{value!r:.40} is not of type {kind.__name__}")
    return value


def _each(read: Callable[..., _Item], items: Any, length: int) -> list[_Item]:
    """Read a list of records, which are lists of the given length."""
    if any(len(_typed(item, list)) != length for item in _typed(items, list)):
        raise ValueError(f"a record does not have {length} items")
    return [read(*item) for item in items]


def _fraction(text: Any) -> Fraction:
    if not re.fullmatch(r"-?[0-9]+(/0*[1-9][0-9]*)?", _typed(text, str)):
        raise ValueError(f"{text!r:.40} is not a fraction")
    return Fraction(text)


def _number(value: Any) -> Coefficient:
    real, imag = value if isinstance(value, list) else (value, "0")
    return gaussian(_fraction(real), _fraction(imag))


def _letter(name: Any, index: Any, kind: Any, party: Any, dagger: Any) -> Letter:
    if _typed(kind, str) not in kinds.BY_NAME:
        raise ValueError(f"{kind!r:.40} is not a kind of variable")
    party = party if party is None else _typed(party, str)
    name, index, dagger = _typed(name, str), _typed(index, int), _typed(dagger, bool)
    a = letter(name, index, kinds.BY_NAME[kind], party, dagger)
    if a.dagger != dagger or not a.kind.may_be_stored(a):
        raise ValueError(f"there is no such variable as {a} of kind {kind}")
    return a


class _Reader:
    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields, self.place = fields, ""
        self.letters: list[Letter] = []

    def field(self, name: str) -> Any:
        self.place = name
        return self.fields[name]

    def proof(self) -> Proof:
        self.letters = _each(_letter, self.field("letters"), 5)
        self.tracial = _typed(self.field("trace"), bool)
        objective = self.polynomial(self.field("objective"))
        constraints = _each(self.constraint, self.field("constraints"), 2)
        sorted_letters(
            words.letters_in([objective, *(p for c in constraints for p in polynomials_in(c))])
        )
        return Proof(
            _SENSES[self.field("sense")],
            self.tracial,
            objective,
            constraints,
            [self.word([k])[0] for k in _typed(self.field("centred"), list)],
            [dict(_each(self.image, g, 3)) for g in _typed(self.field("symmetries"), list)],
            _each(self.squares, self.field("squares"), 3),
            _each(self.lemma, self.field("lemmas"), 2),
            _each(self.step, self.field("zeros"), 4),
            self.polynomial(self.field("remainder")),
            _fraction(self.field("bound")),
        )

    def word(self, numbers: Any) -> Word:
        if not all(0 <= _typed(k, int) < len(self.letters) for k in _typed(numbers, list)):
            raise ValueError(f"the word {numbers!r:.40} has an unknown letter")
        word = tuple(self.letters[k] for k in numbers)
        if not all(map(stays, word, word[1:])):
            raise ValueError(f"the word {numbers!r:.40} is not in normal form")
        return word

    def image(self, source: Any, target: Any, sign: Any) -> tuple[Letter, tuple[int, Letter]]:
        return self.word([source])[0], (_typed(sign, int), self.word([target])[0])

    def polynomial(self, terms: Any) -> Terms:
        return words.collect(_each(lambda c, w: (self.word(w), _number(c)), terms, 2))

    def step(self, c: Any, left: Any, source: Any, right: Any) -> Step:
        return Step(_number(c), self.word(left), _typed(source, int), self.word(right))

    def lemma(self, steps: Any, adjoint: Any) -> Lemma:
        return Lemma(_each(self.step, steps, 4), _typed(adjoint, bool))

    def row(self, word: Any, component: Any, *parts: Any) -> Row:
        real, imag = ([_typed(x, int) for x in _typed(part, list)] for part in parts)
        return Row(self.word(word), _typed(component, int), real, imag)

    def squares(self, k: Any, weight: Any, rows: Any) -> Squares:
        constraint = None if k is None else _typed(k, int)
        return Squares(constraint, _fraction(weight), _each(self.row, rows, 4))

    def constraint(self, kind: Any, data: Any) -> Constraint:
        if kind == "psd":
            rows = _each(lambda *row: tuple(map(self.polynomial, row)), data, len(data))
            return MatrixInequality(tuple(rows))
        if kind in ("value == 0", "value >= 0"):
            return MomentConstraint(self.polynomial(data), self.tracial, kind == "value == 0")
        if kind == "ground state":
            h, *charges = map(self.polynomial, _typed(data, list))
            return Stationarity(h, True, tuple(charges))
        if kind in _PLAIN:
            return _PLAIN[kind](self.polynomial(data))
        raise ValueError(f"{kind!r:.40} is not a kind of constraint")
