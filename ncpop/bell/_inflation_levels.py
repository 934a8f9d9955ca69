"""The words that index the moment matrix of an inflation."""

import math
import re
import string
from collections.abc import Iterator
from typing import Any

import ncpop as nc
from ncpop.api.series import level_words
from ncpop.bell._inflation import SMALLER, Inflation
from ncpop.util.errors import InputError, TooLargeError
from ncpop.util.memory import require_memory

_BYTES_PER_ENTRY = 100.0
_MOST_ROWS = 20_000


def basis_of(inflation: Inflation, level: Any) -> list[nc.Polynomial]:
    """The words of a level. A string may have a part such as "commuting4"."""
    parts = [part.strip() for part in level.split("+")] if isinstance(level, str) else []
    matches = [re.fullmatch(r"commuting([1-9][0-9]*)", part) for part in parts]
    if sum("commuting" in part for part in parts) > sum(map(bool, matches)):
        raise InputError(f"Cannot read level={level!r}. Give a length, as in 'commuting4'.")
    if not any(matches):
        return level_words(inflation.algebra, level)
    others = [part for part, match in zip(parts, matches, strict=True) if not match]
    commuting = _commuting_words(inflation, max(int(match[1]) for match in matches if match))
    usual = level_words(inflation.algebra, "+".join(["1", *others]))
    return list(dict.fromkeys([*usual, *map(inflation.word, commuting)]))


def least_level(inflation: Inflation) -> int:
    """It is 2, unless that does not reach the products of all parties."""
    return max(2, (len(inflation.own) + 1) // 2)


def require_level_2(inflation: Inflation) -> None:
    """Refuse at once if its moment matrix, with about a row for each pair, cannot be held."""
    rows = len(inflation.operators) ** 2 / 2
    what = f"Level 2 of this inflation, with about {rows:,.0f} words,"
    require_memory(_BYTES_PER_ENTRY * rows**2 / 2, what, SMALLER)


def default_bases(inflation: Inflation, most_rows: int) -> Iterator[list[nc.Polynomial]]:
    """The largest first. The last is that of the least level."""
    parties, least = len(inflation.own), least_level(inflation)
    for longest in range(2 * parties, parties, -1):
        if len(_commuting_words(inflation, longest, most_rows)) <= most_rows:
            basis = basis_of(inflation, f"{least}+commuting{longest}")
            if len(basis) <= most_rows:
                yield basis
    letters = [sum(a.party == k for a in inflation.operators) for k in range(parties)]
    if parties > 2 and 0 < math.prod(letters) <= most_rows:
        basis = basis_of(inflation, f"{least}+{string.ascii_uppercase[:parties]}")
        if len(basis) <= most_rows:
            yield basis
    yield basis_of(inflation, least)


def _commuting_words(
    inflation: Inflation, longest: int, most: float = math.inf
) -> list[tuple[int, ...]]:
    """The products of up to so many operators that commute. It stops beyond `most` words."""
    listed: list[tuple[int, ...]] = [()]
    for word in listed:  # it grows meanwhile
        if len(word) == longest or len(listed) > most:
            break
        later = range(word[-1] + 1 if word else 0, len(inflation.operators))
        listed += [(*word, b) for b in later if all(inflation.commute(a, b) for a in word)]
        if len(listed) > _MOST_ROWS:
            raise TooLargeError(f"This level has more than {_MOST_ROWS:,} words. {SMALLER}")
    return listed
