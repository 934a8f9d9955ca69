"""Cutting text into lines of cells: as delimited text, a LaTeX table or a pasted array."""

import csv
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ncpop.util.errors import InputError

_SEPARATORS = ";", "\t", ",", "|", "&", " "
# A spreadsheet writes #DIV/0!, #N/A or ##### for a value that it lacks. That is no comment.
_NO_VALUE = r"#[¡¿]?[A-ZÀ-Þ][A-ZÀ-ÞА-Я/0-9_]*[!?]|#N/?[ABDV]\b"
_NO_VALUE += r"|#{2,}(?=\s*[,;\t|&]?\s*[-+]?\d|[,;\t|& ]+##)|(?<=[\d#]\s)#{2,}(?=\s*$)"
_COMMENT = re.compile(
    rf"(?:^\"?|(?<=\s))(?!{_NO_VALUE})(?:#|//|%(?!\s*(?:[,;\t|&]|$))).*|^%.*|(?<!#)#\s.*|^\s*```.*"
)
# NumPy's savetxt writes its header as a comment, just above the rows.
_SHORT_LABEL = r"(?:I|[AB]_?\d[\d=|+-]*|p\(\d,?\d\))"
_COMMENTED_LABELS = re.compile(
    rf"(?m)^# *({_SHORT_LABEL}(?:[,;\t ]+{_SHORT_LABEL})+) *$(?=\n *[-+]?[\d.])"
)
_RULE = re.compile(r"[-=+|:_~*\s─-╿]*([-=_─━═]{3}|\|:?-+:?\|)[-=+|:_~*\s─-╿]*")
_ENVIRONMENT = re.compile(
    r"\\begin\{(tabular|array|longtable|\w*matrix)\*?\}(.*?)\\end\{\1\*?\}", re.S
)
_LATEX_LAYOUT = re.compile(
    r"\\(h(dash)?line|(top|mid|bottom)rule)\b|\\(cline|cmidrule(\(\w*\))?) *\{[^}]*\}"
)
_LATEX_DELIMITERS = re.compile(
    r"\\(begin|end)\{\w+\*?\}|\\(left|right)(\\?[.()\[\]{}|])|\\label\{[^}]*\}|\\[\[\]()]|[$\s]"
)
_MATHEMATICAS_FUNCTION = re.compile(r"\b(Sqrt|Cos|Sin)\[([^\[\]]*)\]")


class Line(NamedTuple):
    """`indent` is the column of the first cell, where only spaces separate cells, and else −1."""

    number: int
    cells: list[str]
    indent: int = -1


def fault(line: Line, cause: str) -> InputError:
    return InputError(f"line {line.number}: {cause}")


def readings(text: str) -> Iterator[list[Line]]:
    """Each way to cut the text. A blank line has no cells, and comments and rules are gone."""
    if "&" in text and re.search(r"\\\\|\\begin\{", text):
        yield _latex_rows(text)
        return
    text = _COMMENTED_LABELS.sub(r"\1", text)
    lines = [_COMMENT.sub("", line) if line.strip() else None for line in text.split("\n")]
    for separator in _SEPARATORS:
        yield [
            Line(k, []) if line is None else _split(k, line, separator)
            for k, line in enumerate(lines, 1)
            if line is None or (line.strip() and not _RULE.fullmatch(line))
        ]


def _split(number: int, line: str, separator: str) -> Line:
    line = re.sub(r"^\s*\[([^\[\]]*)\],?\s*$", r"\1", line)  # a row that is written as a list
    indent = -1
    if separator == "|":
        line = re.sub(r"^\s*\|(.*)\|\s*$", r"\1", line)  # the frame of a Markdown table
    if separator == " ":
        indent = len(line) - len(line.lstrip(" |"))
        line = re.sub(r"(?<!\S)\|+|\|+(?!\S)", " ", re.sub(r" ?/ ?", "/", line))
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell is longer than the module allows
        cells = [line]
    cells = [cell.strip() for cell in cells]
    return Line(number, cells if any(cells) else [], indent)


def _latex_rows(text: str) -> list[Line]:
    text = re.sub(r"(?m)(?<!\\)%.*|^\s*?#.*", "", text)
    start, tables = 0, list(_ENVIRONMENT.finditer(text))
    if len(tables) > 1:
        raise fault(_line_at(text, tables[1].start()), "a second table starts. Give each a file.")
    body = text
    if tables:
        (table,) = tables
        _require_alone(text, table.start(), table.end(), _LATEX_DELIMITERS)
        columns = re.match(r"\s*(\[\w\])?\s*\{([^{}]|\{[^{}]*\})*\}|\[\w\]", table[2])
        start = table.start(2) + (columns.end() if columns and "&" not in columns[0] else 0)
        body = text[start : table.end(2)]
    body = _LATEX_LAYOUT.sub("", body)
    # A row ends at \\ or with its line, unless an & carries it over.
    rows, first = [], _line_at(text, start).number
    for piece in re.split(r"\\\\(?:\[[^\]\n]*\])?", body):
        for row in re.finditer(r"(?:\s*&\s*|[^\n&])+", piece):
            if row[0].strip():
                place = row.end() - len(row[0].lstrip())
                cells = [cell.strip().replace("\\%", "%") for cell in row[0].split("&")]
                rows.append(Line(first + piece.count("\n", 0, place), cells))
        first += piece.count("\n")
    return rows


def _line_at(text: str, place: int) -> Line:
    return Line(1 + text.count("\n", 0, place), [])


def _require_alone(text: str, start: int, end: int, delimiters: re.Pattern[str]) -> None:
    """Refuse a factor or a transposition beside a matrix, since it would change the table."""
    before = delimiters.sub("", text[:start].rstrip().rpartition("\n")[2]).rpartition("=")[2]
    after = delimiters.sub("", text[end:].partition("\n")[0]).rstrip(".,;")
    is_on_its_line = bool(text[:start].rpartition("\n")[2].strip())
    is_factor = re.search(r"[-*/]$|frac|sqrt", before) or (
        is_on_its_line and re.search(r"\d$", before)
    )
    if is_factor or re.match(r"[-+*/^'.\d]|\\(cdot|times|leq?\b.*[A-Z])", after):
        place, beside = (start, before) if is_factor else (end, after)
        raise fault(
            _line_at(text, place),
            f"{beside[:30]!r} stands beside the table, and may change it. Apply it to the entries.",
        )


def pasted_array(text: str) -> list[Any] | None:
    """A NumPy, MATLAB, Julia or Mathematica array as nested lists of `Line`, if the text is one."""
    if "&" in text:
        return None
    text = "\n".join(_COMMENT.sub("", line) for line in text.split("\n"))
    text = _MATHEMATICAS_FUNCTION.sub(r"\1(\2)", text)
    opening = re.compile(r"[\[{]\s*[\[{]|\[(?=[^\[\]]*[;\n])")
    if (found := opening.search(text)) is None:
        return None
    array, end = _bracket(text, found.start())
    _require_alone(
        text,
        found.start(),
        end,
        re.compile(r"[\w.]*(array|[Mm]atrix|tensor)|,?\s*dtype=[\w.'\"<]+|[()\s]"),
    )
    outside = re.sub(r"[^\n]", " ", text[:end]) + text[end:]
    if second := opening.search(outside):
        raise fault(_line_at(text, second.start()), "a second table starts. Give each a file.")
    for k, line in enumerate((text[: found.start()] + outside[found.start() :]).split("\n"), 1):
        if re.fullmatch(r"[-+\d.,;/\[\]\s]*\d[-+\d.,;/\[\]\s]*", line):
            raise fault(Line(k, []), "these numbers are outside the brackets. Move them inside.")
    return array


def _bracket(text: str, start: int) -> tuple[list[Any], int]:
    """The content of the bracket that opens here, and where it ends."""
    stack: list[tuple[int, list[Any]]] = []
    last = start
    for mark in re.compile(r"[\[\]{}]").finditer(text, start):
        between, last = text[last : mark.start()], mark.end()
        if (mark[0] in "[{" or stack[-1][1]) and between.strip(", \t\n;"):
            what = between.strip(", \t\n;")[:30]
            raise fault(_line_at(text, mark.start()), f"{what!r} stands between the rows.")
        if mark[0] in "[{":
            if len(stack) > 2 * 26:  # two axes for each party
                raise fault(_line_at(text, mark.start()), "the brackets nest too deeply.")
            stack.append((mark.start(), []))
            continue
        place, items = stack.pop()
        first = _line_at(text, place).number
        if not stack:
            return items or _matlab_rows(between, first), last
        stack[-1][1].append(items or Line(first, _entries(between)))
    raise fault(_line_at(text, start), "this bracket is never closed. Paste the whole array.")


def _matlab_rows(content: str, first: int) -> list[Line]:
    rows = []
    for row in re.finditer(r"(?:\.\.\. *\n|[^;\n])+", content):
        if cells := _entries(re.sub(r"\.\.\. *\n", " ", row[0])):
            rows.append(Line(first + content.count("\n", 0, row.start()), cells))
    return rows


def _entries(row: str) -> list[str]:
    row = row.strip().removesuffix(",")
    return [cell.strip() for cell in row.split(",")] if "," in row else row.split()
