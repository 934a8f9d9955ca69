"""The progress bar of a long step."""

import contextlib
import importlib.util
import math
import sys
import time
from typing import Any

from ncpop.util import limits

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.2


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress(contextlib.AbstractContextManager["Progress"]):
    """A bar on standard error, or a widget in a notebook. Each checkpoint inside refreshes it.

    With `show=None` it follows the option of the call around it. If that is None too, it appears
    only in a terminal or notebook, and only once the work has lasted a while. A step that is not
    `measured` shows the time and a note, and no share.
    """

    def __init__(self, show: bool | None, title: str, measured: bool = True) -> None:
        show = limits.current().progress if show is None else show
        self._title, self._is_measured = title, measured
        self._bar: Any = None
        self._fraction, self._note = 0.0, ""
        self._started, self._due = time.monotonic(), math.inf
        if show or (show is None and _is_interactive()):
            self._due = self._started + (0 if show else _QUIET_SECONDS)
        self._is_forced = bool(show)
        self._inside = contextlib.ExitStack()

    def __enter__(self) -> "Progress":
        if self._due < math.inf:
            self._inside.enter_context(limits.changed(refresh=self._refresh))
        return self

    def update(self, fraction: float, note: str) -> None:
        self._fraction, self._note = min(1.0, max(self._fraction, fraction)), note
        self._refresh(self._is_forced)

    def say(self, note: str) -> None:
        self.update(0, note)

    def _refresh(self, is_forced: bool = False) -> None:
        now = time.monotonic()
        if now < self._due and not is_forced:
            return
        self._due = now + _REDRAW_SECONDS
        if self._bar is None:
            self._bar = self._new_bar()
            self._bar.start_t -= now - self._started
        self._bar.n = self._fraction
        self._bar.set_postfix_str(self._note)

    def _new_bar(self) -> Any:
        has_widgets = "ipykernel" in sys.modules and importlib.util.find_spec("ipywidgets")
        tqdm = importlib.import_module("tqdm.auto" if has_widgets else "tqdm").tqdm
        share = "{percentage:3.0f}%|{bar}| " if self._is_measured else ""
        layout = "{desc}: " + share + "{elapsed}{postfix}"
        return tqdm(total=1.0, desc=self._title, bar_format=layout, leave=False)

    def __exit__(self, *_: object) -> None:
        self._inside.close()
        if self._bar is not None:
            self._bar.close()
