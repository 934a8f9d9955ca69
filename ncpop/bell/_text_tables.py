"""Tables of numbers in text, as people save them.

Each separator is tried in turn. The text must give a table with one of them, and no other table
with another. Lines before and after it that are mostly words are titles, column labels or notes.
"""

import codecs
import csv
import re
import unicodedata
from fractions import Fraction
from typing import NamedTuple

from ncpop.util.errors import InputError

_SEPARATORS = ";", "\t", ",", "|", "&", " "
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = {
    **dict.fromkeys(map(ord, "−‐‑‒–—﹣"), "-"),
    **dict.fromkeys(map(ord, "\u00a0\u2002\u2003\u2009\u202f\u3000[]"), " "),
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"), ""),
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
    ord("⁄"): "/",
}
_DECIMAL = r"(?:[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"


class _Line(NamedTuple):
    number: int
    cells: list[str]
    indent: int = 0


def decoded(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    if content.count(0) > len(content) / 4:
        return content.decode(
            "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le",
            "replace",
        )
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:  # any other encoding differs from this in its labels only
        return content.decode("cp1252", "replace")


def _number(cell: str) -> Fraction | None:
    if match := re.fullmatch(r"([+-]?)([¼-¾⅐-⅞])", cell):
        cell = match[1] + unicodedata.normalize("NFKC", match[2]).replace("⁄", "/")
    match = re.fullmatch(rf"([+-]?) ?({_DECIMAL})(?: ?/ ?(0*[1-9][0-9]*))?", cell)
    if match is None or len(cell) > 400:
        return None
    return Fraction(match[1] + match[2].replace(",", ".")) / int(match[3] or 1)


def _lines(text: str, separator: str) -> list[_Line]:
    found = []
    for number, line in enumerate(re.split(r"\r\n|[\n\r\x85\u2028]", text.translate(_PLAIN)), 1):
        line = re.sub(r"(^|\s)(#|%|//).*|#\s.*|\\\\.*", "", line)
        if any(c.isalnum() or c.isnumeric() for c in line):
            indent = len(line) - len(line.lstrip(" |")) if separator == " " else 0
            if separator == " ":
                line = re.sub(r"[\s|]+", " ", re.sub(r" ?/ ?", "/", line)).strip()
            cells = next(
                csv.reader(
                    [line[:100000].replace("\0", "?")], delimiter=separator, skipinitialspace=True
                )
            )
            found.append(_Line(number, [cell.strip() for cell in cells], indent))
    return found


def _is_data(line: _Line) -> bool:
    filled = [cell for cell in line.cells if cell]
    return 2 * sum(_number(cell) is not None for cell in filled) > len(filled)


def _fault(line: _Line, cause: str) -> InputError:
    return InputError(f"line {line.number}: {cause}")


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _body(lines: list[_Line]) -> list[_Line]:
    """The lines of the table, without labels and empty margins."""
    data = [k for k, line in enumerate(lines) if _is_data(line)]
    if len(data) < 2:
        raise InputError("there is no table of at least two rows of numbers.")
    for k, line in enumerate(lines):  # a damaged row must not pass for a title or a note
        if not data[0] <= k <= data[-1]:
            numbers = [cell for cell in line.cells if _number(cell) is not None]
            is_label = k < data[0] and list(map(_number, numbers)) in ([], [1])
            row = lines[data[-1]].cells
            is_labelled = _number(row[0]) is None
            fits = line.cells[0] in numbers or len(numbers) > (not is_labelled)
            fits = fits and len(line.cells) == len(row)
            if (fits and not is_label) or not any(map(str.isalpha, "".join(line.cells))):
                raise _fault(line, "it looks like a damaged row. Correct it, or start it with #.")
    body = [line._replace(cells=list(line.cells)) for line in lines[data[0] : data[-1] + 1]]
    for line in body:
        while line.cells[-1:] == [""]:
            line.cells.pop()
    head, rest = body[0], body[1:]
    above = lines[data[0] - 1].cells if data[0] else []
    unused = above[max(len(line.cells) for line in body) :]
    if len(above) == len(lines[data[0]].cells) and any(unused):
        raise _fault(head, f"the column {max(unused)!r} is empty. Fill it with 0, or delete it.")
    if re.match(r"(?i)total|sum\b", "".join(rest[-1].cells[:1])):
        raise _fault(rest[-1], "it looks like a row of totals. Delete it, or start it with #.")
    if len(head.cells) == len(rest[0].cells) - 1 and head.indent > rest[0].indent + 1:
        head.cells.insert(0, "")
    while all(line.cells and _number(line.cells[0]) is None for line in rest):
        if _number(head.cells[0]) is not None and _number(head.cells[0]) != 1:
            raise _fault(
                rest[0], f"{rest[0].cells[0]!r} is not a number, and not all rows have labels."
            )
        for line in body:
            del line.cells[0]
    first_column = [cell for line in body for cell in line.cells[:1]]
    if head.cells[:1] == [""] and _counts_up(head.cells[1:]) and _counts_up(first_column[1:]):
        return [_Line(n, cells[1:]) for n, cells, _ in rest]
    is_indexed = above[:1] == [""] or len(above) == len(head.cells) - 1
    if is_indexed and _counts_up(first_column) and len(rest[0].cells) > 2:
        return [_Line(n, cells[1:]) for n, cells, _ in body]
    if len(head.cells) > 2 and head.cells[0] == "0" and _counts_up(head.cells) and not data[0]:
        raise _fault(
            head, "0, 1, 2, ... may be column labels. Delete it, or write 0.0 if it is data."
        )
    return body


def _table(body: list[_Line], blank_corner: bool) -> list[list[Fraction]]:
    if blank_corner and body[0].cells[:1] == [""]:
        body[0].cells[0] = "0"
    widths = [len(line.cells) for line in body]
    width = max(widths, key=widths.count)
    for line in body:
        for cell in line.cells:
            if _number(cell) is None:
                what = f"{cell[:30]!r} is not a number" if cell else "a cell is empty"
                raise _fault(line, f"{what}. Write entries as -1, 0.5 or 1/3, and 0 for none.")
        if len(line.cells) != width:
            raise _fault(
                line, f"it has {len(line.cells)} entries, and others have {width}. Fill in with 0."
            )
    commas = [(line, cell) for line in body for cell in line.cells if "," in cell]
    has_points = any("." in cell for line in body for cell in line.cells)
    if commas and (
        has_points or all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", c) for _, c in commas)
    ):
        line, cell = commas[0]
        raise _fault(line, f"the comma in {cell} may or may not be a decimal one. Use points only.")
    if width < 2 or len(body) < 2:
        raise _fault(body[0], "a table needs at least two rows and two columns.")
    return [[_number(cell) or Fraction(0) for cell in line.cells] for line in body]


def parse(text: str, blank_corner: bool) -> list[list[Fraction]]:
    """The table. With `blank_corner`, an empty first cell is 0, as in printed tables."""
    attempts: list[tuple[int, list[list[Fraction]], InputError | None]] = []
    for separator in _SEPARATORS:
        lines = _lines(text, separator)
        score = sum(
            _number(cell) is not None for line in lines if _is_data(line) for cell in line.cells
        )
        try:
            attempts.append((score, _table(_body(lines), blank_corner), None))
        except InputError as error:
            attempts.append((score, [], error))
    # A separator that finds fewer numbers has mistaken some of the table for labels or notes.
    most = max(score for score, _, _ in attempts)
    best = [(table, error) for score, table, error in attempts if score == most]
    tables = [table for table, _ in best if table]
    if any(table != tables[0] for table in tables):
        raise InputError("it can be read with several separators. Use one kind throughout.")
    if not tables:
        raise best[0][1] or InputError()
    return tables[0]
