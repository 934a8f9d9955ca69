"""Reading and writing users' files."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from ncpop.util.errors import FileError, InputTypeError, MissingFileError


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"A path must be a string or a Path, not {type(path).__name__}.")
    return Path(path).expanduser()


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        return as_path(path).read_bytes()
    except OSError as error:
        raise file_error(error, f"Cannot read {path}: {error.strerror}. Check the path.") from error


def write_atomically(path: str | os.PathLike[str], pieces: Iterable[str | bytes]) -> None:
    """Write text so that a failure or a crash leaves any earlier file as it was."""
    target = as_path(path).resolve()
    draft = target.parent / f".{target.name}.{secrets.token_hex(4)}.tmp"
    try:
        try:
            with draft.open("xb") as file:
                file.writelines(p.encode() if isinstance(p, str) else p for p in pieces)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise file_error(
            error, f"Cannot write {path}: {error.strerror}. Choose a file in a writable folder."
        ) from error


def file_error(cause: OSError, message: str) -> OSError:
    """An error of ours that is also of the same built-in class as `cause`."""
    return MissingFileError(message) if isinstance(cause, FileNotFoundError) else FileError(message)
