"""Finding the table among lines of cells, so that no cell is dropped or taken for what it is not.

Lines of words before and after the table are titles and notes. Each other cell is a number or a
label that is understood, or else an error names its line.
"""

import itertools
import re
from fractions import Fraction
from typing import Any, NamedTuple

from ncpop.bell._text import labels
from ncpop.bell._text.cells import Line, fault, pasted_array, readings
from ncpop.bell._text.labels import Axis, Label, counts_up, label
from ncpop.bell._text.numbers import number
from ncpop.util.errors import InputError

_VALUE_COLUMN = re.compile(r"(?i)coeff\w*|values?|weights?|counts?|prob\w*")
_NO_NUMBER = re.compile(r"(?i)[+-]?(nan|n/?a|<na>|inf(inity)?|null|none|missing|#.*)")
_RELABEL = "Label the identity I, or the settings A0, A1, ... and B0, B1, ...."
_ALSO_WORDS = "A", "a", "-"  # these labels occur in titles too


class Table(NamedTuple):
    """Alice's rows and Bob's columns, with the identity first, and what the labels said."""

    entries: list[Any]
    outcomes: tuple[list[int] | None, list[int] | None] = (None, None)
    is_labelled: bool = False


class Expected(NamedTuple):
    """What is known beforehand.

    Attributes:
        outcomes: The most of any setting.
        is_own: Whether the header of `bell.write` is there, which fixes the shape.
    """

    notation: str
    outcomes: int = 2
    is_own: bool = False


def parse(text: str, expected: Expected) -> Table:
    """The text must give a table with one separator, and no other table with another."""
    array = pasted_array(text)
    if array is not None:
        return Table(_nested(array))
    # A separator that finds fewer numbers has mistaken some of the table for labels or notes.
    scored = [(_numbers_in_rows(lines), lines) for lines in readings(text)]
    most = max(score for score, _ in scored)
    tables, errors = [], []
    for lines in (lines for score, lines in scored if score == most):
        try:
            tables.append(_Grid(lines, expected).table())
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if any(table != tables[0] for table in tables):
        raise InputError("it can be read with several separators. Use one kind throughout.")
    return tables[0]


def _nested(array: list[Any]) -> list[Any]:
    if all(isinstance(item, Line) for item in array):
        return _numbers(array)
    if any(isinstance(item, Line) for item in array):
        line = next(item for item in array if isinstance(item, Line))
        raise fault(line, "its brackets nest less deeply than those beside it.")
    return list(map(_nested, array))


def _is_number(cell: str) -> bool:
    return number(cell) is not None


def _is_row(line: Line) -> bool:
    """Whether most cells are numbers or stand for missing ones, apart from labels in front."""
    filled = list(itertools.dropwhile(label, filter(None, line.cells)))
    values = sum(_is_number(cell) or bool(_NO_NUMBER.fullmatch(cell)) for cell in filled)
    return 2 * values > len(filled) or _is_labelled_row(line)


def _is_labelled_row(line: Line) -> bool:
    """Any text and then only numbers, in a row of a table with two columns or more."""
    return len(line.cells) > 2 and all(map(_is_number, line.cells[1:]))


def _numbers_in_rows(lines: list[Line]) -> int:
    rows = [line for line in lines if len(line.cells) > 1 and _is_row(line)]
    return sum(_is_number(cell) for line in rows for cell in line.cells)


def _trimmed(line: Line) -> Line:
    length = max((k + 1 for k, cell in enumerate(line.cells) if cell), default=0)
    return line._replace(cells=line.cells[:length])


class _Grid:
    """One reading of the text, taken apart step by step.

    Attributes:
        body: The rows, which lose their labels on the way.
        headers: The lines of column labels, the outermost first.
        row_labels: The columns of labels, the outermost first.
        corner: The text above the labels of the rows.
    """

    def __init__(self, lines: list[Line], expected: Expected) -> None:
        self._expected = expected
        self._given = {line.number: len(line.cells) for line in lines}
        most = max(self._given.values(), default=0)
        widest = [line for line in lines if len(line.cells) == most > 2]
        if len(widest) > 2 and all(label(line.cells[-1]) and _is_row(line) for line in widest[1:]):
            # The labels of the rows stand on the right.
            lines = [
                line._replace(cells=line.cells[-1:] + line.cells[:-1]) if line in widest else line
                for line in lines
            ]
        lines = list(map(_trimmed, lines))
        rows = [k for k, line in enumerate(lines) if _is_row(line)]
        if len(rows) < 2:
            raise InputError(
                "there is no table of at least two rows of numbers. For a formula, use "
                "Inequality.from_polynomial."
            )
        inside = lines[rows[0] : rows[-1] + 1]
        runs = itertools.groupby(inside, lambda line: bool(line.cells))
        self._parts = [list(run) for is_filled, run in runs if is_filled]
        self.body = [line for line in inside if line.cells]
        self._above = [line for line in lines[: rows[0]] if line.cells]
        self._below = [line for line in lines[rows[-1] + 1 :] if line.cells]
        self._width = max(len(line.cells) for line in self.body)
        self.headers: list[Line] = []
        self.row_labels: list[list[str]] = []
        self.corner = ""
        self._label_columns = 0  # as far as a header shows them

    def table(self) -> Table:
        self._take_headers()
        self._require_only_words_outside()
        self._take_row_labels()
        if self._expected.notation != "probability" and self.body[0].cells[:1] == [""]:
            self.body[0].cells[0] = "0"  # printed tables leave the constant out
        column_labels = self._column_labels()
        entries = _numbers(self.body)
        rows, columns = self._axes(_joined(self.row_labels), column_labels, entries)
        if not self._expected.is_own:
            if columns is None:
                self._require_no_empty_column()
            if rows is None:
                self._require_one_table()
        return _arranged(entries, rows, columns, self.body[0])

    def _take_headers(self) -> None:
        head, second = self.body[:2]
        if len(head.cells) == len(second.cells) - 1 and head.indent > second.indent + 1:
            head.cells.insert(0, "")
        if (
            head.cells[:2] == ["", ""]
            and self._above
            and any(map(label, self._above[-1].cells[2:3]))
        ):
            self._label_columns = 2  # settings and then numbered outcomes, on both sides
            self.headers.append(self.body.pop(0))
        elif not self._expected.is_own and self._has_numbered_columns():
            self.headers.append(self.body.pop(0))
        elif self._above and self._is_header(self._above[-1]):
            self.headers.append(self._above.pop())
        # A line of settings may stand above one of outcomes.
        if self.headers and self._above:
            outer = [label(cell) for cell in self._above[-1].cells[2:] if cell]
            if outer and all(found and found.setting is not None for found in outer):
                self.headers.insert(0, self._above.pop())

    def _has_numbered_columns(self) -> bool:
        """Whether the first row is a corner and then 0, 1, 2, ..., perhaps after the identity."""
        corner, *rest = self.body[0].cells
        first_column = [line.cells[0] for line in self.body[1:]]
        if _is_number(corner) or label(corner) or len(self.body) < 3:
            return False
        if self._above and any(map(label, self._above[-1].cells[1:])):
            return False
        is_index = counts_up(sorted(first_column, key=lambda cell: (len(cell), cell)))
        if len(rest) > 2 and counts_up(rest) and is_index and not counts_up(first_column):
            cause = "the rows may be numbered out of order. Sort them, or write 0 in the corner."
            raise fault(self.body[0], cause)
        has_row_labels = counts_up(first_column) or label(first_column[0]) == Label()
        has_row_labels |= bool(corner) and all(map(label, first_column))
        return has_row_labels and counts_up(rest[1:] if rest and label(rest[0]) else rest)

    def _is_header(self, line: Line) -> bool:
        """Whether the line above the rows names their columns, and is no title."""
        filled = [cell for cell in line.cells if cell]
        named = [cell for cell in filled if label(cell) and cell not in _ALSO_WORDS]
        if len(filled) < 2:
            return False
        if labels.only_number_places(filled, True) or 2 * len(named) > len(filled):
            return True
        if len(line.cells) not in (self._width, self._width - 1):
            return False
        is_prose = line.indent >= 0 or any(" " in cell for cell in filled)
        return bool(named) or not (is_prose or any(map(_is_number, filled)))

    def _require_only_words_outside(self) -> None:
        """A damaged row must not pass for a title or a note."""
        for line in self._above + self._below:
            filled = [cell for cell in line.cells if cell]
            has_word = bool(re.search(r"[^\W\d_]{2}", " ".join(filled)))
            is_as_wide = len(line.cells) == self._width
            is_setting = (label(filled[0]) or Label()).setting is not None
            starts_as_row = _is_number(filled[0]) or is_setting or filled[0].startswith("#")
            if line.indent >= 0:  # any sentence has cells then
                numbers = sum(map(_is_number, filled))
                is_row = is_as_wide and numbers >= (1 if starts_as_row else 2)
            else:
                is_row = is_as_wide and (starts_as_row or any(map(_is_number, filled)))
                is_row |= line in self._below and len(filled) > 1 and starts_as_row
            is_row |= line in self._below and is_setting and len(filled) == 1
            is_name = len(filled) == 1 and bool(re.search(r"[^\W\d_]", filled[0]))
            is_statement = filled[0] == ">>" or "=" in filled[1:2]  # such as M = or L = 2
            if not is_statement and (is_row or not (has_word or is_name)):
                raise fault(line, "it looks like a damaged row. Correct it, or start it with #.")

    def _take_row_labels(self) -> None:
        while all(len(line.cells) > 1 for line in self.body):
            first = [line.cells[0] for line in self.body]
            words = sum(bool(cell) and not _is_number(cell) for cell in first)
            is_margin = not any(first)
            if not (is_margin or any(map(label, first)) or words == len(first) or self._is_index()):
                return
            if not is_margin:
                self.row_labels.append(first)
            self.body = [line._replace(cells=line.cells[1:]) for line in self.body]

    def _is_index(self) -> bool:
        """Whether the first column numbers the rows, as the header shows."""
        if self.row_labels or not self.headers:
            return len(self.row_labels) < self._label_columns
        header, width = self.headers[-1].cells, len(self.body[-1].cells)
        if not counts_up([line.cells[0] for line in self.body]):
            return False
        if len(header) != width:
            return len(header) == width - 1
        if labels.only_number_places(header, True):
            return False
        is_second_identity = label(header[0]) == Label() and Label() in map(label, header[1:])
        return is_second_identity or (label(header[0]) is None and number(header[0]) != 1)

    def _column_labels(self) -> list[str]:
        if not self.headers:
            return []
        width = max(len(line.cells) for line in self.body)
        header, skipped = self.headers[-1], self._width - width
        if _VALUE_COLUMN.fullmatch(header.cells[-1]):
            raise fault(
                header,
                "this is a list with one coefficient on each line, a format that bell.read does "
                "not know. Arrange it with Alice's rows and Bob's columns.",
            )
        if len(header.cells) > self._width:
            empty = header.cells[self._width]
            raise fault(
                self.body[0], f"the column {empty!r} is empty. Fill it with 0, or delete it."
            )
        if len(header.cells) == width and (header.cells[0] or header.indent >= 0):
            skipped = 0  # there is no corner
        elif len(header.cells) != self._width:
            raise fault(header, f"it does not have one label for each of the {width} columns.")
        self.corner = "".join(header.cells[:skipped])
        return _joined([(line.cells + [""] * width)[skipped:][:width] for line in self.headers])

    def _axes(
        self, row_labels: list[str], column_labels: list[str], entries: list[list[Any]]
    ) -> tuple[Axis | None, Axis | None]:
        """None for an axis whose labels, if it has any, say only what the places do."""
        notation, rows, columns = self._expected.notation, None, None
        if column_labels and not labels.only_number_places(column_labels, not row_labels):
            columns = labels.axis(column_labels, self.headers[-1:] * len(column_labels), notation)
        if row_labels and not labels.only_number_places(row_labels, False):
            rows = labels.axis(row_labels, self.body, notation)
        if not self._expected.is_own:
            self._require_no_hidden_numbering(bool(row_labels), bool(column_labels))
        names_settings = re.fullmatch(r"(?i)\W*([xy])\W+(backslash\W*)?[xy]\W*", self.corner)
        if names_settings and rows is None and columns is None:
            return self._numbered_settings(row_labels, column_labels, entries, names_settings[1])
        is_from_one = (
            row_labels[:1] == column_labels[:1] == ["1"] and rows is None and columns is None
        )
        if (
            is_from_one
            and notation == "correlator"
            and any([*entries[0], *(row[0] for row in entries)])
        ):
            raise fault(self.headers[-1], f"1 may be the identity or the first setting. {_RELABEL}")
        if (rows is None) != (columns is None) and notation != "probability":
            labelled = rows or columns
            if labelled and labelled.order[0] != 0:
                raise fault(
                    self.headers[-1] if columns else self.body[0],
                    "the identity is not first in these labels, so it is unclear where the other "
                    "party's is. Label both the rows and the columns.",
                )
        return rows, columns

    def _numbered_settings(
        self, row_labels: list[str], column_labels: list[str], entries: list[list[Any]], name: str
    ) -> tuple[Axis, Axis]:
        """For the corner x\\y, with the rows and the columns numbered."""
        rows: list[int | None] = list(range(len(entries)))
        columns: list[int | None] = list(range(len(entries[0])))
        if self._expected.notation == "correlator":
            if row_labels[:1] == column_labels[:1] == ["1"]:
                rows, columns = [None, *rows], [None, *columns]
            elif any(entries[0]) or any(row[0] for row in entries):
                raise fault(
                    self.headers[-1], f"0 may be the identity or the first setting. {_RELABEL}"
                )
        party = "xy".index(name.lower())
        return Axis(rows, party), Axis(columns, 1 - party)

    def _require_no_hidden_numbering(self, has_row_labels: bool, has_header: bool) -> None:
        head, first = self.body[0], [line.cells[0] for line in self.body]
        height, width = len(first), len(head.cells)
        is_likely = (width > 2 and head.cells[0] == "0") or height == width + 1
        if not has_header and counts_up(head.cells) and is_likely:
            cause = f"{', '.join(head.cells[:3])}, ... may be column labels"
            raise fault(head, f"{cause}. Delete it, or write {head.cells[0]}.0 if it is data.")
        if not (has_row_labels or has_header) and counts_up(first) and 3 < width == height + 1:
            cause = f"{', '.join(first[:3])}, ... in the first column may be row labels"
            raise fault(head, f"{cause}. Delete them, or write {first[0]}.0 if they are data.")

    def _require_no_empty_column(self) -> None:
        """One separator may end each line, and a title may make a spreadsheet add more."""
        others = [len(line.cells) for line in self._above + self._below]
        spare = min(self._given[line.number] for line in self.body) - max([self._width, *others])
        if spare > 1 or (spare == 1 and len(self.body) == len(self.body[0].cells) + 1):
            raise fault(
                self.body[0],
                "the last column is empty. Fill it with 0, or delete the separators at the ends "
                "of the lines.",
            )

    def _require_one_table(self) -> None:
        """Blank lines may set off the marginals, each row, or the outcomes of each setting."""
        first = self.body[0].number
        heights = [sum(line.number >= first for line in part) for part in self._parts]
        heights = [height for height in heights if height]
        block = self._expected.outcomes - (self._expected.notation != "probability")
        if len(heights) < 2 or max(heights) <= max(block, 1) or heights[:-1] == [1]:
            return
        if len(self.body) > len(self.body[0].cells) or sorted(heights)[-2] > 2:
            raise fault(
                self._parts[-1][0],
                "a second table seems to start after the blank line. Give each table a file, or "
                "delete the blank line.",
            )


def _joined(levels: list[list[str]]) -> list[str]:
    """One label from those of all levels. An outer one holds for the empty cells after it."""
    filled = [list(level) for level in levels[:-1]]
    for level in filled:
        for k in range(1, len(level)):
            level[k] = level[k] or level[k - 1]
    return [" ".join(parts).strip() for parts in zip(*filled, *levels[-1:], strict=True)]


def _numbers(body: list[Line]) -> list[list[Any]]:
    if len(body) < 2:
        raise InputError("there is no table of at least two rows of numbers.")
    widths = [len(line.cells) for line in body]
    width = max(widths, key=widths.count)
    for line in body:
        for cell in line.cells:
            if not _is_number(cell):
                what = f"{cell[:30]!r} is not a number" if cell else "a cell is empty"
                raise fault(
                    line, f"{what}. Write entries as -1, 0.5, 1/3 or sqrt(2), and 0 for none."
                )
        if len(line.cells) != width:
            raise fault(
                line, f"it has {len(line.cells)} entries, and others have {width}. Fill in with 0."
            )
    commas = [(line, cell) for line in body for cell in line.cells if re.search(r"\d,\d", cell)]
    has_points = any(re.search(r"\.\d", cell) for line in body for cell in line.cells)
    may_be_thousands = all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for _, cell in commas)
    if commas and (has_points or may_be_thousands):
        line, cell = commas[0]
        raise fault(line, f"the comma in {cell} may or may not be a decimal one. Use points only.")
    if width < 2:
        raise fault(body[0], "a table needs at least two rows and two columns.")
    return [list(map(number, line.cells)) for line in body]


def _arranged(
    entries: list[list[Any]], rows: Axis | None, columns: Axis | None, head: Line
) -> Table:
    is_labelled = rows is not None or columns is not None
    rows = rows or Axis(list(range(len(entries))))
    columns = columns or Axis(list(range(len(entries[0]))))
    if rows.party is not None and rows.party == columns.party:
        raise fault(head, "the rows and the columns are labelled with the same party.")
    if rows.party == 1 or columns.party == 0:
        entries, rows, columns = [list(row) for row in zip(*entries, strict=True)], columns, rows
    arranged = [
        [Fraction(0) if i is None or j is None else entries[i][j] for j in columns.order]
        for i in rows.order
    ]
    return Table(arranged, (rows.outcomes, columns.outcomes), is_labelled)
