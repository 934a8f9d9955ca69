"""Bell inequalities in files."""

import io
import json
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ncpop.bell._inequality import Inequality
from ncpop.bell._scenario import Outcomes, Scenario
from ncpop.bell._tables import per_party, per_setting, plain
from ncpop.bell._text.formats import text_of
from ncpop.bell._text.table import Expected, parse
from ncpop.util.checks import one_of
from ncpop.util.errors import InputError, InputTypeError
from ncpop.util.files import as_path, read_bytes, write_atomically

NOTATIONS = "collins-gisin", "correlator", "probability"
_VERSION = 1
_HEADER = r"# ncpop Bell table, format (\d+), notation ([a-z-]+), outcomes (\[[\[\]\d, ]*\])"


def read(
    path: str | os.PathLike[str], notation: str, outcomes: Outcomes | None = None
) -> Inequality:
    """Read an inequality from a text table for two parties, or from a `.npy` array for any number.

    Rows are Alice's and columns Bob's. In a text table of probabilities, they run setting by
    setting, and within a setting over its outcomes. Labels such as I, A0 and B1 override that
    order. Text may be delimited, a LaTeX table, or a pasted NumPy or MATLAB array, and its numbers
    may be fractions and surds. Whatever has two readings is an error that names its line.

    Args:
        notation: "collins-gisin", "correlator" or "probability".
        outcomes: As for `Inequality.from_collins_gisin`. The default is 2, or what the file says.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "chsh.csv")
    ...     _ = path.write_text("CHSH\\n;1;B0;B1\\n1;0;0;0\\nA0;0;0,5;0,5\\nA1;0;1/2;-1/2")
    ...     bell.read(path, notation="correlator").local_bound()
    1.0
    """
    one_of(notation, "notation", NOTATIONS)
    content = read_bytes(path)
    try:
        if content.startswith(b"\x93NUMPY") or as_path(path).suffix.lower() == ".npy":
            return _inequality(_array(content), notation, outcomes)
        return _from_text(text_of(content), notation, outcomes)
    except (InputError, InputTypeError, json.JSONDecodeError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None


def _from_text(text: str, notation: str, outcomes: Outcomes | None) -> Inequality:
    if header := re.search(_HEADER, text):
        if int(header[1]) != _VERSION:
            raise InputError(f"it has the format version {header[1]}. Upgrade ncpop.")
        if header[2] != notation:
            raise InputError(f"its header says that the notation is {header[2]!r}.")
    is_own = header is not None and outcomes is None
    if header and is_own:
        outcomes = json.loads(header[3])
    items = outcomes if isinstance(outcomes, Sequence | np.ndarray) else [outcomes or 2]
    most = max((n for item in items for n in per_setting(item, 1, 1)), default=2)
    table = parse(text, Expected(notation, most, is_own=header is not None))

    if any(table.outcomes):
        items = per_party(2 if outcomes is None else outcomes, 2)
        for item, labelled in zip(items, table.outcomes, strict=True):
            given = list(per_setting(item, len(labelled or ()), 1))
            if labelled and outcomes is not None and given != labelled:
                raise InputError(f"its labels give the outcomes {labelled}, and not {item}.")
        outcomes = [labelled or item for item, labelled in zip(items, table.outcomes, strict=True)]
    if notation != "correlator":
        return _inequality(table.entries, notation, outcomes)
    is_explicit = header is not None or table.is_labelled
    inequality = Inequality.from_correlators(table.entries, identity=is_explicit or None)
    if is_own and list(map(list, inequality.outcomes)) != outcomes:
        raise InputError(
            f"its header gives the outcomes {outcomes}, so rows or columns are missing."
        )
    return inequality


def _array(content: bytes) -> Any:
    try:
        return np.load(io.BytesIO(content), allow_pickle=False)
    except Exception:  # NumPy raises many kinds for a damaged header
        raise InputError("it is not a whole .npy file of numbers. Save it again.") from None


def _inequality(table: Any, notation: str, outcomes: Outcomes | None) -> Inequality:
    if notation == "collins-gisin":
        return Inequality.from_collins_gisin(table, 2 if outcomes is None else outcomes)
    if notation == "correlator":
        return Inequality.from_correlators(table)
    if np.ndim(table) != 2:
        return Inequality.from_probabilities(table, outcomes)
    events, counts = np.array(table, object), []
    for length, item in zip(
        events.shape, per_party(2 if outcomes is None else outcomes, 2), strict=True
    ):
        counts.append(per_setting(item, length // max(per_setting(item, 1, 1), default=1), 1))
        if sum(counts[-1]) != length:
            raise InputError(
                f"a side of length {length} does not fit outcomes={item}. Give `outcomes`."
            )
    return Inequality.from_probabilities(Scenario(tuple(counts)).padded(events), counts)


def write(inequality: Inequality, path: str | os.PathLike[str], notation: str) -> None:
    """Write a table that `read` reads: `.npy` if the path ends so, and otherwise text with commas.

    Text keeps fractions exact, and records the notation and the outcomes. An array does neither.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bell.write(bell.chsh(), path := pathlib.Path(folder, "chsh.csv"), "collins-gisin")
    ...     print(path.read_text())
    # ncpop Bell table, format 1, notation collins-gisin, outcomes [[2, 2], [2, 2]]
    2, -4, 0
    -4, 4, 4
    0, 4, -4
    """
    if not isinstance(inequality, Inequality):
        raise InputTypeError(
            f"bell.write takes an Inequality first, not {type(inequality).__name__}."
        )
    one_of(notation, "notation", NOTATIONS)
    table = inequality._exact(notation)
    if as_path(path).suffix.lower() == ".npy":
        buffer = io.BytesIO()
        np.save(
            buffer,
            plain(inequality._scenario.padded(table) if notation == "probability" else table),
        )
        return write_atomically(path, [buffer.getvalue()])
    if table.ndim != 2 or min(table.shape) < 2:
        raise InputError(
            "A text table holds two parties with settings. Use a path that ends in .npy."
        )
    header = f"# ncpop Bell table, format {_VERSION}, notation {notation}, outcomes "
    rows = [[str(c if hasattr(c, "denominator") else float(c)) for c in row] for row in table]
    if rows[0] == list(map(str, range(len(rows[0])))):  # which would look like column labels
        rows[0][0] = "0.0"
    lines = [header + json.dumps(inequality.outcomes), *map(", ".join, rows)]
    return write_atomically(path, [line + "\n" for line in lines])
