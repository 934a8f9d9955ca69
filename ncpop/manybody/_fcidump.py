"""FCIDUMP files: a Fortran namelist, and then one integral a line."""

import codecs
import math
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncpop.manybody._hamiltonian import Hamiltonian
from ncpop.manybody._integrals import require_room
from ncpop.manybody._molecules import molecule
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError, warn
from ncpop.util.files import read_bytes

_START = re.compile(r"\s*[&$]FCI\b", re.IGNORECASE)
_END = re.compile(r"[&$]END\b|[/&$]", re.IGNORECASE)
_KEY = re.compile(r"([A-Z]\w*)\s*(?:\([\d\s:]*\)\s*)?=", re.IGNORECASE)
# Fortran writes the exponent after E or D, or after nothing if it has three digits.
_REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EDQ]([+-]?\d+)|([+-]\d{3}))?", re.IGNORECASE)
_WHOLE = re.compile(r"[+-]?\d{1,9}")
_OFF = re.compile(r"[+-]?0+|\.?F[A-Z]*\.?", re.IGNORECASE)
_LONGEST_QUOTE = 70

_RESTRICTED = (
    "Write the file from RHF, ROHF or CASSCF orbitals, which both spins share. Without frozen "
    "orbitals, the exact energy is the same."
)
_REAL_ORBITALS = "Write the file from real orbitals, with the eightfold symmetry of (ij|kl)."
# Keys that give the lines another meaning, unless they are 0 or false.
_UNSUPPORTED = {
    "UHF": f"unrestricted orbitals. {_RESTRICTED}",
    "IUHF": f"unrestricted orbitals. {_RESTRICTED}",
    "TREL": f"relativistic spinors. {_REAL_ORBITALS}",
    "COMPLEX": f"complex orbitals. {_REAL_ORBITALS}",
    "SYMLZ": f"complex orbitals. {_REAL_ORBITALS}",
    "KSYM": f"complex orbitals. {_REAL_ORBITALS}",
    "IGENERAL": f"integrals without symmetry. {_REAL_ORBITALS}",
    "ITGENERAL": f"integrals without symmetry. {_REAL_ORBITALS}",
}
# Keys that do not change the Hamiltonian. Their values are checked, since a key without its = or an
# integral above the end of the header would pass for one of them.
_INTEGERS = re.compile(r"((\d+\*)?[+-]?\d+( |$))*")
_WITHOUT_EFFECT = {
    **dict.fromkeys(["ORBSYM", "ISYM", "SYML", "OCC", "CLOSED", "MEMORY"], _INTEGERS),
    "PNTGRP": re.compile(r"\S*"),
}


class _Line(NamedTuple):
    """A line without its comment."""

    path: str
    number: int
    text: str

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {message}")

    @property
    def quoted(self) -> str:
        return repr(self.text.strip()[:_LONGEST_QUOTE])


class _Setting(NamedTuple):
    line: _Line
    values: list[str]


class _Integral(NamedTuple):
    line: _Line
    value: float
    orbitals: tuple[int, ...]  # from 0 on: four, two, or none for the constant


def read_fcidump(path: str | os.PathLike[str]) -> Hamiltonian:
    """The `molecule` of an FCIDUMP file, as PySCF, Molpro and Psi4 write it.

    Its sector is that of NELEC and MS2 = 2·Sᶻ. ISYM does not restrict it, so the ground state
    is the lowest of any spatial symmetry. The orbitals must be real and the same for both spins.
    Orbital k of the file has the index k − 1.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "FCIDUMP")
    ...     _ = path.write_text('''&FCI NORB=1, NELEC=2, MS2=0 /
    ...          1.06  1 1 1 1
    ...         -1.93  1 1 0 0
    ...          0.00  0 0 0 0''')
    ...     helium = manybody.read_fcidump(path)
    >>> round(helium.ground_state(2).bound, 6)
    -2.8
    """
    lines = _lines(path)
    start = next((line for line in lines if _START.match(line.text)), None)
    if start is None:
        raise InputError(
            f"{path} has no line that starts with &FCI, so it is no FCIDUMP file. Check that it "
            "is not empty or compressed."
        )
    settings, end = _namelist(start, lines)
    _check_keys(settings)
    n = _count(settings, "NORB", start)
    if n < 1:
        raise settings["NORB"].line.error(f"NORB is {n}, but must be at least 1.")
    require_room(n)
    electrons = _electrons(settings, n, start)
    integrals = _integrals(lines, n, end)
    _check_orbitals(integrals, n, settings["NORB"].line)
    constant = next(each.value for each in integrals if not each.orbitals)
    return molecule(_table(integrals, n, 2), _table(integrals, n, 4), constant, electrons)


def _lines(path: str | os.PathLike[str]) -> Iterator[_Line]:
    """Those that are not blank."""
    data = read_bytes(path)
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        content = line.partition("!")[0].partition("#")[0]
        if content.strip():
            yield _Line(str(path), number, content)


def _namelist(start: _Line, lines: Iterator[_Line]) -> tuple[dict[str, _Setting], _Line]:
    """The settings by key, and the line on which they end."""
    settings: dict[str, _Setting] = {}
    values: list[str] = []
    line, text = start, _START.sub("", start.text, 1)
    while True:
        content, *after_end = _END.split(text, 1)
        continued, *keys_and_values = _KEY.split(content)
        if _fields(continued) and not settings:
            raise line.error(f"{line.quoted} is not of the form KEY=value, as in NORB=4.")
        values += _fields(continued)
        for key, own in zip(keys_and_values[::2], keys_and_values[1::2], strict=True):
            values = settings.setdefault(key.upper(), _Setting(line, [])).values
            values += _fields(own)
        if after_end:
            if _fields(after_end[0]):
                raise line.error(f"{line.quoted} goes on after the header's end. Break the line.")
            return settings, line
        following = next(lines, None)
        if following is None:
            raise start.error("The header has no end. Close it with a line &END or /.")
        line, text = following, following.text


def _fields(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _check_keys(settings: dict[str, _Setting]) -> None:
    for key, (line, values) in settings.items():
        if key in _UNSUPPORTED:
            # 4*0 stands for 0, 0, 0, 0.
            if not all(_OFF.fullmatch(value.rpartition("*")[2]) for value in values):
                raise line.error(f"{key} says that the file has {_UNSUPPORTED[key]}")
        elif key in _WITHOUT_EFFECT:
            if not _WITHOUT_EFFECT[key].fullmatch(text := " ".join(values)):
                raise line.error(
                    f"{key} cannot be {text[-_LONGEST_QUOTE:]!r}. Write each setting as KEY=value, "
                    "and close the header before the integrals."
                )
        elif key not in ("NORB", "NELEC", "MS2"):
            warn(
                f"{line.path}, line {line.number}: The key {key} is unknown, and is ignored. Check "
                "that it does not change the meaning of the integrals, and remove it."
            )


def _count(settings: dict[str, _Setting], key: str, start: _Line) -> int:
    if key not in settings:
        raise start.error(f"The header lacks {key}. It needs NORB orbitals and NELEC electrons.")
    line, values = settings[key]
    text = ",".join(values).removeprefix("1*")
    if not _WHOLE.fullmatch(text):
        raise line.error(f"{key} must be one integer, not {text[:_LONGEST_QUOTE]!r}.")
    return int(text)


def _electrons(settings: dict[str, _Setting], n: int, start: _Line) -> tuple[int, int]:
    total = _count(settings, "NELEC", start)
    if not 0 <= total <= 2 * n:
        raise settings["NELEC"].line.error(
            f"NELEC is {total}, but {n} orbitals hold 0 to {2 * n} electrons. Count only those "
            "in the active space."
        )
    excess = _count(settings, "MS2", start) if "MS2" in settings else total % 2
    most = min(total, 2 * n - total)
    if abs(excess) > most or (total - excess) % 2:
        raise settings["MS2"].line.error(
            f"MS2 is {excess}, but with {total} electrons in {n} orbitals, up minus down runs from "
            f"{-most} to {most} in steps of 2. For the lowest state, write MS2={total % 2}."
        )
    return (total + excess) // 2, (total - excess) // 2


def _integrals(lines: Iterator[_Line], n: int, end_of_header: _Line) -> list[_Integral]:
    """All but the orbital energies. The constant is written last, so it shows that none is lost."""
    integrals, constant, line = [], None, end_of_header
    for line in lines:
        integral = _parsed(line, n)
        if not integral.orbitals:
            if constant is not None:
                raise line.error(
                    f"The indices 0 0 0 0 were already on line {constant.number}. Such lines "
                    f"separate the spins in a file of unrestricted orbitals. {_RESTRICTED}"
                )
            constant = line
        if len(integral.orbitals) != 1:
            integrals.append(integral)
    if constant is None:
        raise line.error(
            "The file ends without the constant, so it seems to be cut short. Write it again, or "
            "if it is complete, add the line '0.0 0 0 0 0'."
        )
    return integrals


def _parsed(line: _Line, n: int) -> _Integral:
    fields = _fields(line.text)
    if "(" in line.text or (len(fields) == 6 and all("." in field for field in fields[:2])):
        raise line.error(f"{line.quoted} has a complex value. {_REAL_ORBITALS}")
    if len(fields) != 5 or not all(map(_WHOLE.fullmatch, fields[1:])):
        hint = "The file may be cut short." if len(fields) < 5 else "Check how it was written."
        raise line.error(
            f"{line.quoted} is not a value with four indices, such as '0.25 2 1 1 1'. {hint}"
        )
    match = _REAL.fullmatch(fields[0])
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    if not math.isfinite(value):
        raise line.error(
            f"{fields[0][:_LONGEST_QUOTE]!r} is not a finite number. Check the run that wrote it."
        )
    indices = list(map(int, fields[1:]))
    if max(indices) > n:
        raise line.error(
            f"The index {max(indices)} is above NORB = {n}. Correct NORB. If the indices count "
            "spin orbitals, write the file from restricted orbitals."
        )
    used = [k for k in indices if k]
    if min(indices) < 0 or len(used) == 3 or indices[: len(used)] != used:
        raise line.error(
            f"The indices of {line.quoted} are none of i j k l, i j 0 0, i 0 0 0 and 0 0 0 0. "
            "Number the orbitals from 1 on."
        )
    return _Integral(line, value, tuple(k - 1 for k in used))


def _check_orbitals(integrals: list[_Integral], n: int, header: _Line) -> None:
    """An orbital too many would hold electrons at no cost."""
    if unused := set(range(n)).difference(*(each.orbitals for each in integrals)):
        k = min(unused) + 1
        raise header.error(
            f"NORB is {n}, but no integral has the orbital {k}. Correct NORB, or if all its "
            f"integrals are zero, add the line '0.0 {k} {k} 0 0'."
        )


def _table(integrals: list[_Integral], n: int, rank: int) -> Array:
    """The array of those with so many indices. A line stands for all that symmetry makes equal."""
    chosen = [each for each in integrals if len(each.orbitals) == rank]
    noise = tolerances.COMPUTED_CANCELLATION * max((abs(each.value) for each in chosen), default=0)
    table = np.zeros((n,) * rank)
    earlier: dict[tuple[int, ...], _Integral] = {}
    for integral in chosen:
        equal = _equal_places(integral.orbitals)
        first = earlier.setdefault(min(equal), integral)
        if abs(first.value - integral.value) > noise:
            raise integral.line.error(
                f"The value {integral.value} differs from {first.value} on line "
                f"{first.line.number}, though symmetry makes them one integral. Write the file "
                "from real restricted orbitals, in chemists' order (ij|kl)."
            )
        for place in equal:
            table[place] = first.value
    return table


def _equal_places(orbitals: tuple[int, ...]) -> list[tuple[int, ...]]:
    left, right = orbitals[:2], orbitals[2:]
    pairs = [(a, b) for a in (left, left[::-1]) for b in (right, right[::-1])]
    return [a + b for a, b in pairs] + [b + a for a, b in pairs]
