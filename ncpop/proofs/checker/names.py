"""Refusing names with which one claim would read like another."""

import re
import unicodedata
from collections.abc import Iterable

from ncpop.algebra.exact.letters import Letter, sorted_letters
from ncpop.util.errors import CertificateError, InputError


def _appearance(name: str) -> str:
    """The name without what a reader cannot see: spaces, control characters and variant forms."""
    shown = unicodedata.normalize("NFKC", name)
    return "".join(c for c in shown if unicodedata.category(c)[0] not in "ZC")


def require_unambiguous(letters: Iterable[Letter]) -> None:
    """Different variables and parties must look different, and no name may hold a formula."""
    try:
        variables = [a for a in sorted_letters(letters) if not a.dagger]
    except InputError as error:
        raise CertificateError(f"The certificate is ambiguous. {error}") from None
    for a in variables:
        if re.search(r"\d\]\s*[-+*/]", unicodedata.normalize("NFKC", a.name)):
            raise CertificateError(
                f"The certificate is ambiguous: the name {a.name!a} reads like a polynomial. "
                "Give the variable a plain name."
            )
    names = {(a.name, a.index) for a in variables}
    parties = {(a.party, 0) for a in variables if a.party is not None}
    for what, listed in ("variables", names), ("parties", parties):
        seen: dict[tuple[str, int], str] = {}
        for name, index in sorted(listed):
            if (other := seen.setdefault((_appearance(name), index), name)) != name:
                raise CertificateError(
                    f"The certificate is ambiguous: the different {what} {other!a} and {name!a} "
                    "look alike. Give them names that differ visibly."
                )
