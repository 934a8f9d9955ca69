"""Counts in a text file with one row for each outcome and setting, as laboratories save them."""

import csv
import itertools
import math
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncpop.bell._behaviour import Behaviour
from ncpop.bell._text.formats import text_of
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError, InputTypeError, warn
from ncpop.util.files import read_bytes
from ncpop.util.memory import require_memory

_OUTCOMES, _SETTINGS = "abc", "xyz"  # of the first three parties
_PARTIES = [{"a", "alice"}, {"b", "bob"}, {"c", "charlie"}]
_OUTCOME_WORDS = {"outcome", "output", "out", "result"}
_SETTING_WORDS = {"setting", "input", "in", "basis", "angle", "measurement"}
_COUNT_WORDS = {"count", "counts", "n", "coincidences", "events", "trials", "rounds"}
_DELIMITERS = "\t", ";", ",", "|", " "
_EXAMPLE = 'columns=["a", "b", "x", "y", "count"]'


class _Line(NamedTuple):
    number: int
    cells: list[str]


def read_counts(
    path: str | os.PathLike[str], columns: Sequence[str | int] | None = None
) -> Behaviour:
    """Read the counts of an experiment, from a text file with a row for each outcome and setting.

    The header says which column is which, by names such as a, b, x, y and count, or "Alice setting"
    and "outcome_B". Labels that are numbers are taken in rising order, except that +1 comes before
    −1, as + does before −. Labels such as A0 and A1 go by their numbers. Others are taken in the
    order in which they first appear.

    Args:
        columns: The names, or the numbers from 0, of the columns with each party's outcome, then
            each party's setting, and then the count. Rows that differ only in other columns, such
            as the number of a run, are added up.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "counts.csv")
    ...     _ = path.write_text("x,y,a,b,count\\n0,0,0,0,40\\n0,0,0,1,9\\n0,0,1,0,11\\n0,0,1,1,40")
    ...     bell.read_counts(path).counts[:, :, 0, 0].tolist()
    [[40, 9], [11, 40]]
    """
    if columns is not None:
        is_list = isinstance(columns, Sequence) and not isinstance(columns, str)
        if not is_list or len({isinstance(c, str) for c in columns}) != 1:
            raise InputTypeError(f"columns must be a list of names, or of numbers: {_EXAMPLE}.")
        if len(columns) < 3 or len(columns) % 2 == 0 or len(set(columns)) < len(columns):
            raise InputError(f"columns must have the outcomes, settings and count: {_EXAMPLE}.")
    content = read_bytes(path)
    try:
        lines, places = _rows(text_of(content), columns)
        return Behaviour.from_counts(*_table(lines, places))
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _role(name: str) -> tuple[str, int] | None:
    """What a column holds by its name, and for which party."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    parts = set(re.findall(r"[a-z]+", re.sub(r"[(\[].*[)\]]", "", spaced).lower()))
    if parts and parts <= _COUNT_WORDS | {"coincidence", "number", "of"}:
        return "count", 0
    for role, letters, words in (
        ("outcome", _OUTCOMES, _OUTCOME_WORDS),
        ("setting", _SETTINGS, _SETTING_WORDS),
    ):
        for party, (letter, names) in enumerate(zip(letters, _PARTIES, strict=True)):
            rest = parts - words - {"s"}
            if parts == {letter} or (parts & words and rest and rest <= names | {letter}):
                return role, party
    return None


def _places_by_header(line: _Line, columns: Sequence[str | int] | None) -> list[int] | None:
    """The columns of the outcomes, the settings and the count, if this line is their header."""
    cells = line.cells
    if columns is not None:
        is_header = all(cells.count(str(name)) == 1 for name in columns)
        return [cells.index(str(name)) for name in columns] if is_header else None
    roles = list(map(_role, cells))
    parties = range(sum(role is not None for role in roles) // 2)
    wanted = [*itertools.product(["outcome", "setting"], parties), ("count", 0)]
    if not parties or any(roles.count(role) != 1 for role in wanted):
        return None
    places = list(map(roles.index, wanted))
    if others := [cell for k, cell in enumerate(cells) if cell and k not in places]:
        raise InputError(
            f"line {line.number} has the column {others[0]!r}, whose meaning is not known. To add "
            f"up the rows over it, name the others: columns={[cells[k] for k in places]}."
        )
    return places


def _rows(text: str, columns: Sequence[str | int] | None) -> tuple[list[_Line], list[int]]:
    """The lines of data, and the places of the columns. A header may be in a comment."""
    lines = list(enumerate(text.split("\n"), 1))

    def data(start: int, delimiter: str) -> list[_Line]:
        rest = (item for item in lines[start:] if not item[1].lstrip().startswith(("#", "%")))
        split = (_Line(number, _cells(line, delimiter)) for number, line in rest)
        # Empty rows, and the rule below the header of a Markdown table, hold nothing.
        return [line for line in split if "".join(line.cells).strip("-:")]

    if columns is not None and not isinstance(columns[0], str):
        places = [int(k) for k in columns]
        for delimiter in _DELIMITERS:
            if (found := data(0, delimiter)) and len(found[-1].cells) > max(places):
                has_header = not re.search(r"^\d", "".join(found[0].cells[places[-1] :][:1]))
                return found[has_header:], places
        raise InputError(f"it has no column {max(places)}. Columns are numbered from 0.")
    for (number, line), delimiter in itertools.product(lines, _DELIMITERS):
        header = _Line(number, _cells(line.lstrip("#% "), delimiter))
        if named := _places_by_header(header, columns):
            return [row for row in data(number, delimiter) if row.cells != header.cells], named
    wanted = "the outcomes, the settings and the count" if columns is None else list(columns)
    raise InputError(
        f"it has no header that names {wanted}. Give the names of those columns, as in "
        f"{_EXAMPLE}, or their numbers, as in columns=[2, 3, 0, 1, 4]."
    )


def _count(line: _Line, place: int) -> int:
    cell = line.cells[place]
    if re.fullmatch(r"[1-9]\d{0,2}([,' _]\d{3})+|[1-9]\d{0,2}(\.\d{3}){2,}", cell):
        return int(re.sub(r"\D", "", cell))  # digits in groups
    is_ambiguous = re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell)
    value = None if is_ambiguous else _number(cell)
    if value is None or value < 0 or value % 1:
        raise InputError(
            f"line {line.number} has the count {cell!r}. Write a whole number that is not "
            "negative, with no separator of thousands."
        )
    return int(cell) if cell.isdecimal() else int(value)


def _number(cell: str) -> float | None:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _label(cell: str) -> float | str:
    number = _number({"+": "1", "-": "-1"}.get(cell, cell))
    return cell.casefold() if number is None else number


def _in_order(labels: Sequence[float | str], is_outcome: bool) -> list[float | str]:
    different = list(dict.fromkeys(labels))
    numbers = sorted(label for label in different if isinstance(label, float))
    if is_outcome and {1, -1} <= set(numbers) <= {1, -1, 0}:  # 0 is then a no-click
        numbers.sort(key=[1.0, -1.0, 0.0].index)
    texts = [label for label in different if isinstance(label, str)]
    numbered = [re.fullmatch(r"(\D*)(\d+)", text) for text in texts]
    if all(numbered) and len({match[1] for match in filter(None, numbered)}) == 1:
        texts = [match[0] for match in sorted(filter(None, numbered), key=lambda m: int(m[2]))]
    return [*numbers, *texts]


def _table(lines: list[_Line], places: list[int]) -> tuple[Array, list[int]]:
    """The table [a, b, ..., x, y, ...], and the number of each party's outcomes."""
    if not lines:
        raise InputError("it has no rows of counts.")
    parties, width = len(places) // 2, max(min(len(line.cells) for line in lines), max(places) + 1)
    seen: dict[tuple[float | str, ...], int] = {}
    for line in lines:
        if len(line.cells) <= max(places) or not all(line.cells[k] for k in places):
            raise InputError(f"line {line.number} lacks a value. Complete it, or start it with #.")
        if any(line.cells[width:]):
            raise InputError(
                f"line {line.number} has more values than others. Put a number with a comma in "
                "quotes, or write it without."
            )
        key = tuple(_label(cell) for k, cell in enumerate(line.cells) if k != places[-1])
        if seen.setdefault(key, line.number) != line.number:
            raise InputError(
                f"lines {seen[key]} and {line.number} are for the same outcomes and settings. Add "
                "them up, or tell them apart by a further column such as the run."
            )
    counts = [_count(line, places[-1]) for line in lines]

    labels = [[_label(line.cells[k]) for line in lines] for k in places[:-1]]
    for place, own in zip(places[parties:], labels[parties:], strict=False):
        if len(set(map(type, own))) > 1:
            line = lines[list(map(type, own)).index(str)]
            raise InputError(
                f"line {line.number} has the setting {line.cells[place]!r}, where other lines have "
                "numbers. Correct it, or start the line with #."
            )
    orders = [_in_order(own, k < parties) for k, own in enumerate(labels)]
    shape = tuple(map(len, orders))
    require_memory(100.0 * math.prod(shape), f"A table of the shape {shape}", "Check `columns`.")
    table, is_given = np.zeros(shape, object), np.zeros(shape, bool)
    for count, *own in zip(counts, *labels, strict=True):
        index = tuple(map(list.index, orders, own))
        table[index] += count
        is_given[index] = True
    if not is_given.all():
        first = [order[k] for order, k in zip(orders, np.argwhere(~is_given)[0], strict=True)]
        shown = [f"{label:g}" if isinstance(label, float) else label for label in first]
        missing = (
            f"{np.count_nonzero(~is_given)} of {table.size} rows are missing, such as that for the "
            f"outcomes {', '.join(shown[:parties])} and the settings {', '.join(shown[parties:])}"
        )
        if not is_given.any(axis=tuple(range(parties))).all():
            raise InputError(f"{missing}. Each choice of settings needs some counts.")
        warn(f"{missing}. They are taken as 0; check that the file is whole.")
    return table, list(shape[:parties])
