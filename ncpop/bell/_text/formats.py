"""From a file's bytes to its text, or the name of a format that holds no text table."""

import codecs
import re

from ncpop.util.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BINARY_FORMATS = {
    b"PK\x03\x04": "a ZIP archive, such as .xlsx, .ods or .npz",
    b"\xd0\xcf\x11\xe0": "an Office file, such as .xls",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF file",
    b"MATLAB 5": "a MATLAB .mat file",
    b"MATLAB 7": "a MATLAB .mat file",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"PAR1": "a Parquet file",
    **{bytes([0x80, protocol]): "a Python pickle" for protocol in range(2, 6)},
}
_TEXT_FORMATS = {
    r"\A\s*\[?\s*\{\s*\"": "a JSON object",
    r"\A\s*\{\\rtf": "an RTF document",
    r"(?i)\A\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    r"\A%%MatrixMarket": "a Matrix Market file",
    r"(?m)^\s*(coefficients|scenario|representation) *:[^\n]*\[": "YAML",
    r"(?m)^(DIM *=|(INEQUALITIES|CONV)_SECTION)": "a PORTA file",
    r"(?m)^([HV]-representation|begin\s+\d+ +\d+ +(integer|rational|real))": "a cdd or lrs file",
}
_PLAIN = {
    **dict.fromkeys(map(ord, "−‐‑‒–—﹣"), "-"),
    **dict.fromkeys(map(ord, "\u00a0\u2002\u2003\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"), ""),
    **dict.fromkeys(map(ord, "\r\x85\u2028"), "\n"),
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width ASCII
    ord("⁄"): "/",
}


def text_of(content: bytes) -> str:
    """The text, with one kind of line end, of space and of minus sign."""
    remedy = "Export the table as CSV or .npy."
    for start, name in _BINARY_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"it is {name}, and not a text file. {remedy}")
    text = _decoded(content).replace("\r\n", "\n").translate(_PLAIN)
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"it is in an unknown binary format, and not a text file. {remedy}")
    for pattern, name in _TEXT_FORMATS.items():
        if re.search(pattern, text):
            raise InputError(f"it is {name}, a format that is not read. {remedy}")
    return text


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    if content.count(0) > len(content) / 4:
        is_big_endian = content[::2].count(0) > content[1::2].count(0)
        return content.decode("utf-16-be" if is_big_endian else "utf-16-le", "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:  # any other encoding differs from this in its labels only
        return content.decode("cp1252", "replace")
