"""Proofs as JSON. The format is described in docs/recovery.md."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

from ncpop.algebra import kinds
from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    Invariant,
    MatrixInequality,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    ValueMatrix,
    holds_always,
    is_on_values,
    named_letters,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient, gaussian
from ncpop.algebra.exact.letters import Letter, Word, letter, stays
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.names import require_unambiguous
from ncpop.proofs.checker.proof import Lemma, Proof, Row, Squares, Symmetry
from ncpop.proofs.checker.verification import letters_of
from ncpop.util.errors import CertificateError

FORMAT = "ncpop certificate"
# Format 2 adds shifts, matrices of values, invariances, `on`, and more kinds of symmetry. Its
# remainder may name an orbit by any of its words, and be charged in the Chebyshev basis. A proof
# that needs none of this is in format 1.
VERSIONS = (1, 2)
# A file that is no valid JSON counts as a damaged certificate if it names the format this early.
_HEADER_BYTES = 200
_SENSES = {"minimize": 1, "maximize": -1}
# The kinds of constraint that consist of one polynomial and nothing else.
_PLAIN: dict[str, Callable[[Terms], Constraint]] = {
    "identity": Identity,
    "annihilates": Annihilation,
    "commutes": Stationarity,
    "projector": ProjectorPositivity,
}
_Item = TypeVar("_Item")


def to_text(proof: Proof) -> str:
    """One field a line, the claim first."""
    numbers: dict[Letter, int] = {}  # in the order of first use

    def word(w: Word) -> list[int]:
        return [numbers.setdefault(a, len(numbers)) for a in w]

    def number(c: Coefficient) -> str | list[str]:
        return [str(c.real), str(c.imag)] if c.imag else str(c.real)

    def polynomial(terms: Terms) -> list[Any]:
        return [[number(c), word(w)] for w, c in terms.items()]

    def step(s: Step) -> list[Any]:
        return [number(s.coefficient), word(s.left), s.source, word(s.right)]

    def constraint(c: Constraint) -> list[Any]:
        if isinstance(c, MatrixInequality | ValueMatrix):
            return [
                "values psd" if is_on_values(c) else "psd",
                [list(map(polynomial, row)) for row in c.entries],
            ]
        if isinstance(c, MomentConstraint):
            return ["value == 0" if c.equality else "value >= 0", polynomial(c.terms)]
        if isinstance(c, Invariant):
            return ["invariant", symmetry(c.images)]
        if isinstance(c, Stationarity) and c.on is not None:
            letters = word(tuple(sorted(c.on, key=lambda a: a.key)))
            return ["on", [letters, constraint(replace(c, on=None))]]
        if isinstance(c, Stationarity) and c.lowest:
            return ["ground state", list(map(polynomial, [c.terms, *c.keeping]))]
        if isinstance(c, Stationarity):
            return ["commutes", polynomial(c.terms)]
        if holds_always(c):
            return ["projector", polynomial(c.terms)]
        return ["identity" if isinstance(c, Identity) else "annihilates", polynomial(c.terms)]

    def symmetry(g: Symmetry) -> list[Any]:
        return [[*word((a, image)), sign] for a, (sign, image) in g.items()]

    def squares(s: Squares) -> list[Any]:
        rows = [[word(row.word), row.component, row.real, row.imag] for row in s.rows]
        return [s.constraint, str(s.weight), rows]

    symmetries = proof.symmetries, proof.gradings, proof.charges, proof.exchanges
    has_new_kind = any(isinstance(c, ValueMatrix | Invariant) for c in proof.constraints)
    needs_2 = proof.shifts or has_new_kind or named_letters(proof.constraints) or any(symmetries)
    needs_2 = needs_2 or proof.chebyshev
    fields = {
        "format": FORMAT,
        "version": 2 if needs_2 else 1,
        "sense": "minimize" if proof.sign > 0 else "maximize",
        "trace": proof.tracial,
        "bound": str(proof.bound),
        "letters": None,  # keeps its place until all letters have their numbers
        "objective": polynomial(proof.objective),
        "constraints": list(map(constraint, proof.constraints)),
        "centred": word(tuple(proof.centred)),
        "symmetries": list(map(symmetry, proof.symmetries)),
        "remainder": polynomial(proof.remainder),
        "lemmas": [[list(map(step, steps)), adjoint] for steps, adjoint in proof.lemmas],
        "zeros": list(map(step, proof.zeros)),
        "squares": list(map(squares, proof.squares)),
    }
    if needs_2:
        fields["shifts"] = [[*word((a,)), number(c)] for a, c in proof.shifts.items()]
        fields["gradings"] = [[[*word((a,)), n] for a, n in g.items()] for g in proof.gradings]
        fields["charges"] = [[polynomial(q), polynomial(p)] for q, p in proof.charges]
        fields["exchanges"] = [[symmetry(g), polynomial(p)] for g, p in proof.exchanges]
    if proof.merges:
        fields["merges"] = list(proof.merges)
    if proof.chebyshev:
        fields["chebyshev"] = True
    fields["letters"] = [[a.name, a.index, str(a.kind), a.party, a.dagger] for a in numbers]
    lines = (f'"{name}": {json.dumps(v, separators=(",", ":"))}' for name, v in fields.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_bytes(content: bytes, name: str) -> Proof:
    try:
        fields = json.loads(content, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        header = content[:_HEADER_BYTES].replace(b"\0", b"")  # UTF-16 pads ASCII with zeros
        if FORMAT.encode() in header:
            raise CertificateError(
                f"{name} is cut short or damaged ({error}). Copy it or save it again."
            ) from None
        fields = None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise CertificateError(
            f"{name} is not an ncpop certificate. Give a file that Certificate.save wrote."
        )
    version = fields.get("version")
    if version not in VERSIONS:
        raise CertificateError(
            f"{name} has the format version {version!r}, and this ncpop reads only 1 and 2. "
            "Upgrade ncpop, or copy the file again if it was edited."
        )
    reader = _Reader(fields)
    try:
        proof = reader.proof()
    except (ValueError, TypeError, KeyError, ZeroDivisionError) as error:
        cause = str(error).rstrip(".") if reader.current_field in fields else "it is missing"
        raise CertificateError(
            f"The field {reader.current_field!r} of {name} is damaged: {cause}. "
            "Copy it or save it again."
        ) from None
    require_unambiguous(letters_of(proof))
    return proof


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


def _integers(items: Any) -> list[int]:
    return [_typed(item, int) for item in _typed(items, list)]


def _fraction(text: Any) -> Fraction:
    if not re.fullmatch(r"-?[0-9]+(/0*[1-9][0-9]*)?", _typed(text, str)):
        raise ValueError(f"{text!r:.40} is not a fraction")
    return Fraction(text)


def _number(value: Any) -> Coefficient:
    real, imag = value if isinstance(value, list) else (value, "0")
    return gaussian(_fraction(real), _fraction(imag))


def _letter(name: Any, index: Any, kind: Any, party: Any, dagger: Any) -> Letter:
    known = kinds.named(_typed(kind, str))
    if party is not None:
        _typed(party, str)
    a = letter(_typed(name, str), _typed(index, int), known, party, _typed(dagger, bool))
    if a.dagger != dagger or not a.kind.may_be_stored(a):
        raise ValueError(f"there is no such variable as {a} of kind {kind}")
    return a


class _Reader:
    """Builds a proof from the fields, and remembers which it is reading, for the error message."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.current_field = ""
        self.letters: list[Letter] = []
        self.tracial = False

    def field(self, name: str) -> Any:
        self.current_field = name
        return self.fields[name]

    def added_field(self, name: str) -> list[Any]:
        """A list that format 2 added."""
        return _typed(self.field(name), list) if self.fields["version"] > 1 else []

    def proof(self) -> Proof:
        self.letters = _each(_letter, self.field("letters"), 5)
        self.tracial = _typed(self.field("trace"), bool)
        objective = self.polynomial(self.field("objective"))
        constraints = _each(self.constraint, self.field("constraints"), 2)
        return Proof(
            sign=_SENSES[self.field("sense")],
            tracial=self.tracial,
            objective=objective,
            constraints=constraints,
            centred=[self.letter(k) for k in _typed(self.field("centred"), list)],
            symmetries=[self.symmetry(g) for g in _typed(self.field("symmetries"), list)],
            squares=_each(self.squares, self.field("squares"), 3),
            lemmas=_each(self.lemma, self.field("lemmas"), 2),
            zeros=_each(self.step, self.field("zeros"), 4),
            remainder=self.polynomial(self.field("remainder")),
            bound=_fraction(self.field("bound")),
            shifts=dict(_each(self.shift, self.added_field("shifts"), 2)),
            gradings=[dict(_each(self.weight, g, 2)) for g in self.added_field("gradings")],
            charges=_each(self.charge, self.added_field("charges"), 2),
            exchanges=_each(self.exchange, self.added_field("exchanges"), 2),
            merges=_integers(self.added_field("merges")) if "merges" in self.fields else (),
            chebyshev="chebyshev" in self.fields and _typed(self.field("chebyshev"), bool),
        )

    def weight(self, number: Any, weight: Any) -> tuple[Letter, int]:
        return self.letter(number), _typed(weight, int)

    def charge(self, q: Any, p: Any) -> tuple[Terms, Terms]:
        return self.polynomial(q), self.polynomial(p)

    def exchange(self, g: Any, p: Any) -> tuple[Symmetry, Terms]:
        return self.symmetry(g), self.polynomial(p)

    def shift(self, number: Any, value: Any) -> tuple[Letter, Coefficient]:
        return self.letter(number), _number(value)

    def word(self, numbers: Any) -> Word:
        if not all(0 <= _typed(k, int) < len(self.letters) for k in _typed(numbers, list)):
            raise ValueError(f"the word {numbers!r:.40} has an unknown letter")
        word = tuple(self.letters[k] for k in numbers)
        if not all(map(stays, word, word[1:])):
            raise ValueError(f"the word {numbers!r:.40} is not in normal form")
        return word

    def letter(self, number: Any) -> Letter:
        return self.word([number])[0]

    def image(self, source: Any, target: Any, sign: Any) -> tuple[Letter, tuple[int, Letter]]:
        return self.letter(source), (_typed(sign, int), self.letter(target))

    def symmetry(self, images: Any) -> Symmetry:
        return dict(_each(self.image, images, 3))

    def polynomial(self, terms: Any) -> Terms:
        return words.collect(_each(lambda c, w: (self.word(w), _number(c)), terms, 2))

    def step(self, c: Any, left: Any, source: Any, right: Any) -> Step:
        return Step(_number(c), self.word(left), _typed(source, int), self.word(right))

    def lemma(self, steps: Any, adjoint: Any) -> Lemma:
        return Lemma(_each(self.step, steps, 4), _typed(adjoint, bool))

    def row(self, word: Any, component: Any, real: Any, imag: Any) -> Row:
        real = _integers(real)
        imag = _integers(imag)
        return Row(self.word(word), _typed(component, int), real, imag)

    def squares(self, k: Any, weight: Any, rows: Any) -> Squares:
        constraint = None if k is None else _typed(k, int)
        return Squares(constraint, _fraction(weight), _each(self.row, rows, 4))

    def constraint(self, kind: Any, data: Any) -> Constraint:
        if kind in ("psd", "values psd"):
            rows = _each(lambda *row: tuple(map(self.polynomial, row)), data, len(data))
            return (
                MatrixInequality(tuple(rows))
                if kind == "psd"
                else ValueMatrix(tuple(rows), self.tracial)
            )
        if kind in ("value == 0", "value >= 0"):
            return MomentConstraint(self.polynomial(data), self.tracial, kind == "value == 0")
        if kind == "ground state":
            h, *charges = map(self.polynomial, _typed(data, list))
            return Stationarity(h, lowest=True, keeping=tuple(charges))
        if kind == "invariant":
            images = self.symmetry(data)
            if len(images) < len(data) or any(sign not in (1, -1) for sign, _ in images.values()):
                raise ValueError("an invariance must give each letter one image, and a sign")
            return Invariant(images)
        if kind == "on":
            letters, (inner, inner_data) = _typed(data, list)
            if inner not in ("commutes", "ground state"):
                raise ValueError(f"{inner!r:.40} cannot be limited to some letters")
            limited = self.constraint(inner, inner_data)
            assert isinstance(limited, Stationarity)
            return replace(limited, on=frozenset(map(self.letter, _typed(letters, list))))
        if kind in _PLAIN:
            return _PLAIN[kind](self.polynomial(data))
        raise ValueError(f"{kind!r:.40} is not a kind of constraint")
