"""What the labels of rows and columns mean, and the order that they give to an axis."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ncpop.bell._text.cells import Line, fault
from ncpop.bell._text.numbers import number

_PARTIES = {"a": 0, "alice": 0, "x": 0, "b": 1, "bob": 1, "y": 1}
_MARKUP = re.compile(
    r"\\(langle|rangle|hat|math\w+|text\w*|bm|rm|bf|left|right|[,;! ])|[$<>⟨⟩{}*`\"]"
)
_IDENTITY = re.compile(
    r"i|id|ident(ity)?|\\openone|one|const(ant)?\.?|none|∅|-|.*\bmarg(inals?)?\b.*"
    r"|(i|id|1)[_ ]?[ab]|p[_ ]?[ab]|p\([ab](\|[xy])?\)|[ab]_?[xy]"
)
_PARTY = r"(?P<party>alice|bob|setting|input|[a-z])"
_SETTING, _OUTCOME = r"(?P<setting>\d{1,6})", r"(?P<outcome>[+-]1?|\d{1,6})"
_EVENTS = [
    rf"(?P<party>[xy]) ?[=_]? ?{_SETTING}[ ,;_/]*[ab] ?[=_]? ?{_OUTCOME}",  # x=1, a=0
    rf"(?P<party>[ab]) ?[=_]? ?{_OUTCOME}[ ,;_|]*[xy] ?[=_]? ?{_SETTING}",  # a=0|x=1
    rf"{_PARTY}?[_^ (]*{_OUTCOME} ?\| ?{_SETTING}\)?",  # A_{0|1}
    rf"{_PARTY}[ _\[]*{_SETTING}(\]\[|[ =:_.^(]+|(?=[+-])){_OUTCOME}[\])]?",  # A1=0, A[1][0], A1+
    rf"{_PARTY}[ _=\[(]*{_SETTING}[\])]?",  # A1, x=1
]
# Names that programs give to rows and columns that have none.
_PLACE = re.compile(r"(?:v|var|col|column|row|field|unnamed:|\[,?)?[ _]?(\d+),?\]?")


class Label(NamedTuple):
    """The identity if `setting` is None. `party` is 0 for Alice and 1 for Bob, if it says so."""

    setting: int | None = None
    outcome: int | None = None
    party: int | None = None


class Axis(NamedTuple):
    """The rows or columns of a file.

    Attributes:
        order: Their places in the file, in the order of the table. None stands for an identity
            that the file leaves out.
        outcomes: The number for each setting, if the labels give them.
    """

    order: list[int | None]
    party: int | None = None
    outcomes: list[int] | None = None


def _plain(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell.replace("′", "'").replace("’", "'"))
    return _MARKUP.sub("", cell).strip().lower()


def label(cell: str) -> Label | None:
    """The meaning of a cell that is no number, if it has one."""
    text = _plain(cell)
    if len(text) > 40 or number(cell) is not None:
        return None
    if text == "1" or _IDENTITY.fullmatch(text):
        return Label()
    if match := re.fullmatch(r"([ab])('*)", text):
        return Label(len(match[2]), None, _PARTIES[match[1]])
    party = None
    if match := re.fullmatch(r"[pe][_ ]?([ab])?\((.*[|a-z].*)\)", text):  # p(a=0|x=1)
        party, text = _PARTIES.get(match[1]), match[2]
    for pattern in _EVENTS:
        if match := re.fullmatch(pattern, text):
            outcome = match.groupdict().get("outcome")
            if outcome is not None:  # the value +1 is the outcome 0, so −1 comes last
                outcome = {"+": 0, "-": 10**6}[outcome[0]] if outcome[0] in "+-" else int(outcome)
            return Label(int(match["setting"]), outcome, _PARTIES.get(match["party"], party))
    return None


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ...."""
    return any(list(cells) == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def only_number_places(cells: Sequence[str], is_alone: bool) -> bool:
    """Whether the labels say no more than the places do, as 0, 1, 2 or V1, V2, V3 or A, B, C.

    R and Julia use X1, X2, X3 too. Those are settings unless no other labels are there.
    """
    texts = [_plain(cell) for cell in cells]
    if texts == [chr(ord("a") + k) for k in range(len(cells))]:
        return True
    if is_alone and texts == [f"x{k + 1}" for k in range(len(cells))]:
        return True
    return counts_up([m[1] if (m := _PLACE.fullmatch(text)) else "" for text in texts])


def axis(cells: Sequence[str], lines: Sequence[Line], notation: str) -> Axis:
    """The axis with these labels, each of which stands on its line."""
    names_identity = any(label(cell) == Label() for cell in cells) or "" in cells
    labels = []
    for cell, line in zip(cells, lines, strict=True):
        found = label(cell)
        if found is None and names_identity and cell.isdecimal():
            found = Label(int(cell))
        elif not cell or number(cell) == 1:
            found = Label()
        if found is None:
            if re.match(r"(?i)total|sum\b", cell):
                raise fault(line, f"{cell[:30]!r} looks like a label for totals. Delete them.")
            raise fault(
                line,
                f"{cell[:30]!r} is not a number, and no label that is understood. Write I for the "
                "identity, A0 or B1 for a setting, and A0=1 for one of its outcomes.",
            )
        # Probabilities may repeat the label of a setting for each of its outcomes.
        may_repeat = notation == "probability" and found.outcome is None
        if found in labels and not may_repeat:
            raise fault(line, f"the label {cell!r} repeats an earlier one. Is this a second table?")
        if notation == ("probability" if found.setting is None else "correlator") and (
            found.setting is None or found.outcome is not None
        ):
            raise fault(line, f"the label {cell!r} has no place in the notation {notation!r}.")
        labels.append(found)
    return _ordered(labels, lines, notation)


def _ordered(labels: list[Label], lines: Sequence[Line], notation: str) -> Axis:
    measured = [k for k, found in enumerate(labels) if found.setting is not None]
    measured.sort(key=lambda k: (labels[k].setting, labels[k].outcome or 0))
    events = [labels[k] for k in measured]
    for k, event in zip(measured, events, strict=True):
        if event.party != events[0].party or (event.outcome is None) != (events[0].outcome is None):
            raise fault(lines[k], "the labels are not all of one party and one kind.")
    counts = Counter(event.setting or 0 for event in events)
    has_outcomes = bool(events) and events[0].outcome is not None
    is_repeated = len(counts) < len(events)
    # Labels such as A00, A01, A10, A11 run two numbers together. They must be in order already.
    if notation != "correlator" and not is_repeated and not counts_up(list(map(str, counts))):
        if measured != sorted(measured):
            raise fault(lines[0], "the labels are out of order. Write them as A0=0, A0=1, A1=0.")
    elif missing := set(range(1, max(counts, default=0))) - set(counts):
        raise fault(lines[0], f"the labels skip the setting {min(missing)}. Fill it in with 0.")

    order: list[int | None] = list(measured)
    if notation != "probability":
        order.insert(0, labels.index(Label()) if Label() in labels else None)
    outcomes = None
    if has_outcomes or is_repeated:  # the Collins-Gisin notation leaves out each last outcome
        outcomes = [count + (notation != "probability") for count in counts.values()]
    return Axis(order, events[0].party if events else None, outcomes)
