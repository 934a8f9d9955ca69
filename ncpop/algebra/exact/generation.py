"""Extending a map from the letters of degree 1 to the others of their families.

The multipoles of a spin are polynomials in Sx, Sy and Sz. So matrices for those three, or their
images under a symmetry, settle all the rest.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from ncpop.algebra.exact.coefficients import Coefficient, reciprocal
from ncpop.algebra.exact.letters import Letter, pair_product

_Image = TypeVar("_Image")


def extended(
    images: Mapping[Letter, _Image],
    one: _Image,
    product: Callable[[_Image, _Image], _Image],
    combination: Callable[[Iterable[tuple[Coefficient, _Image]]], _Image],
) -> dict[Letter, _Image]:
    """The images, and those of higher degree that follow if the map keeps products.

    A product ab = c·x + (known terms) gives the image of x. Nothing is checked.
    """
    found = dict(images)
    families: dict[object, list[Letter]] = {}
    for a in images:
        families.setdefault(a.family, []).append(a)
    for members in families.values():
        missing = {a for a in members[0].kind.companions(members[0]) if a.degree > 1} - {*members}
        generators = [a for a in members if a.degree == 1]
        count = None
        while missing and len(missing) != count:
            count = len(missing)
            for b in members:  # which grows meanwhile
                for a in generators:
                    terms = dict(pair_product(a, b) or {})
                    unknown = [word[0] for word in terms if word and word[0] not in found]
                    if len(unknown) != 1 or (x := unknown[0]) not in missing:
                        continue
                    scale = reciprocal(terms.pop((x,)))
                    known = [(-scale * c, found[w[0]] if w else one) for w, c in terms.items()]
                    found[x] = combination([(scale, product(found[a], found[b])), *known])
                    members.append(x)
                    missing.remove(x)
    return found
