"""The progress bar of a solve or a sweep."""

import contextlib
import sys
import time
import warnings
from typing import Any

_QUIET_SECONDS = 2.0


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress(contextlib.AbstractContextManager["Progress"]):
    """A bar on standard error, or a widget in a notebook.

    With `show=None` it appears only in a terminal or notebook, and only once the work has
    lasted a while.
    """

    def __init__(self, show: bool | None, title: str) -> None:
        self._title = title
        self._bar: Any = None
        self._fraction = 0.0
        self._due: float | None = None
        if show or (show is None and _is_interactive()):
            self._due = time.monotonic() + (0 if show else _QUIET_SECONDS)

    def update(self, fraction: float, note: str) -> None:
        if self._due is None or time.monotonic() < self._due:
            return
        if self._bar is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # without ipywidgets, tqdm falls back to text
                from tqdm.auto import tqdm
            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
            self._bar = tqdm(total=1.0, desc=self._title, bar_format=layout, leave=False)
        self._bar.n = self._fraction = min(1.0, max(self._fraction, fraction))
        self._bar.set_postfix_str(note)

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
