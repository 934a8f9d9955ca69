"""The log of a solve, through the standard logger "ncpop"."""

import logging
import sys

_LOGGER = logging.getLogger("ncpop")


def is_logged(verbose: bool) -> bool:
    return verbose or _LOGGER.isEnabledFor(logging.DEBUG)


def log(verbose: bool, line: str) -> None:
    """Log a line at the level INFO if `verbose`, whatever the logger's level, and else at DEBUG.

    The logger's level and handlers stay as they are, since other threads may be solving too.
    """
    if not verbose:
        _LOGGER.debug(line)
        return
    record = _LOGGER.makeRecord(_LOGGER.name, logging.INFO, "", 0, line, (), None)
    if _LOGGER.hasHandlers():
        _LOGGER.handle(record)
    if not (_LOGGER.handlers or _root_shows_info()):
        logging.StreamHandler(sys.stdout).handle(record)


def _root_shows_info() -> bool:
    """Whether the application's own logging already brings the line to the screen."""
    return _LOGGER.propagate and any(
        getattr(handler, "stream", None) in (sys.stdout, sys.stderr)
        and handler.level <= logging.INFO
        for handler in logging.getLogger().handlers
    )
