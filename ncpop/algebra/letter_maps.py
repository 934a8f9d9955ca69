"""From the user's dict of variables to a partial map of letters that keeps their relations."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NoReturn

from ncpop.algebra.constraints import LetterMap
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import reciprocal
from ncpop.algebra.exact.letters import Letter, sorted_letters
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.printing import text
from ncpop.util.errors import InputError

_Images = dict[Letter, tuple[int, Letter]]


def letter_map(pairs: Iterable[tuple[Terms, Terms]]) -> LetterMap:
    """The map of these pairs, with the adjoints and the letters that are products of the keys.

    A key may be a polynomial in the others, as the last outcome of a measurement is.
    """
    images: _Images = {}
    others = []
    for key, value in pairs:
        if (a := words.single_letter(key)) is None:
            others.append((key, value))
        else:
            _add(images, a, value)
    _require_same_neighbours(images)
    images = _closed(images)
    _require_one_to_one(images)
    for key, value in others:
        if not words.degree(key) or not words.letters_in([key]) <= images.keys():
            raise InputError(
                f"The keys of nc.invariant must be variables, and {text(key, 6)} is none. Map "
                "each variable on its own."
            )
        if (image := replaced(key, images)) != value:
            raise InputError(
                f"nc.invariant maps {text(key, 6)} to {text(value, 6)}, but by its other keys that "
                f"becomes {text(image, 6)}. Correct it, or leave it out."
            )
    return {a: images[a] for a in sorted(images, key=lambda a: a.key)}


def replaced(p: Terms, images: LetterMap) -> Terms:
    """The image of a polynomial in the keys."""
    used = words.letters_in([p])
    return words.substituted(p, {a: {(images[a][1],): images[a][0]} for a in used})


def _add(images: _Images, a: Letter, value: Terms) -> None:
    """Map the letter and its adjoint."""
    word, sign = next(iter(value.items()), ((), 0))
    if len(value) != 1 or len(word) != 1 or sign not in (1, -1):
        raise InputError(
            f"nc.invariant would map {a} to {text(value, 6)}, but each image must be a variable or "
            "its negative. State other relations as equations, as in nc.expect(p - q) == 0."
        )
    (b,) = word
    if b.kind is not a.kind:
        raise InputError(
            f"nc.invariant maps {a}, of kind {a.kind}, to {b}, of kind {b.kind}, so their "
            "relations differ. Map each variable to one of its own kind."
        )
    for key, image in (a, b), (a.adjoint, b.adjoint):
        if images.setdefault(key, (int(sign.real), image)) != (sign, image):
            _refuse(f"the adjoint of {a}", "Map the adjoint to the adjoint, or leave it out")


def _refuse(what: str, remedy: str) -> NoReturn:
    raise InputError(f"The map of nc.invariant does not keep {what}. {remedy}.")


def _require_one_to_one(images: LetterMap) -> None:
    sources: dict[Letter, Letter] = {}
    for a, (_, b) in images.items():
        if sources.setdefault(b, a) is not a:
            raise InputError(
                f"nc.invariant maps both {sources[b]} and {a} to {b}. Give each variable its own "
                "image, or state two constraints."
            )


def _require_same_neighbours(images: LetterMap) -> None:
    """Two letters must share relations, or commute, exactly if their images do."""
    _require_one_to_one(images)
    by_family: dict[Hashable, Letter] = {}
    by_image: dict[Hashable, Letter] = {}
    for a, (_, b) in images.items():
        first = by_family.setdefault(a.family, a), by_image.setdefault(b.family, a)
        for other in first:
            if (other.family == a.family) != (images[other][1].family == b.family):
                remedy = "Map all variables of one site or measurement to those of one other"
                _refuse(f"the relation between {other} and {a}", remedy)

    def commute(a: Letter, b: Letter) -> bool:
        return a.slot != b.slot and not (a.free or b.free)

    # Sites and modes are settled by their kinds, so one of them stands for all.
    samples = {(a.party, a.free, b.party): a for a, (_, b) in images.items() if not a.central}
    for a, b in itertools.combinations(samples.values(), 2):
        if commute(a, b) != commute(images[a][1], images[b][1]):
            _refuse(f"whether {a} and {b} commute", "Map each party to one party")


def _closed(images: _Images) -> _Images:
    """The map on the algebra of the keys. All sites that are mapped alike share the work."""
    families: defaultdict[Hashable, _Images] = defaultdict(dict)
    for a, image in images.items():
        families[a.family][a] = image
    closed: _Images = {}
    by_shape: dict[object, list[tuple[int, int, int]]] = {}
    for own in families.values():
        a, (_, b) = next(iter(own.items()))
        if not a.kind.on_site:
            closed |= _closed_family(own)
            continue
        site, target = sorted_letters([a]), sorted_letters([b])
        shape = a.kind, frozenset(_by_places(own, site, target))
        if shape not in by_shape:
            by_shape[shape] = _by_places(_closed_family(own), site, target)
        closed |= {site[i]: (sign, target[j]) for i, sign, j in by_shape[shape]}
    return closed


def _by_places(
    images: LetterMap, site: Sequence[Letter], target: Sequence[Letter]
) -> list[tuple[int, int, int]]:
    return [(site.index(a), sign, target.index(b)) for a, (sign, b) in images.items()]


def _products(images: LetterMap) -> Iterator[tuple[str, Terms, Terms]]:
    """Each product and commutator of two keys: its name, its value and that for their images."""
    products = {
        (a, b): (words.word_product((a,), (b,)), words.product({(c,): s}, {(d,): t}))
        for (a, (s, c)), (b, (t, d)) in itertools.product(images.items(), repeat=2)
    }
    for (a, b), (p, image) in products.items():
        swapped, its_image = products[b, a]
        yield f"{a}*{b}", p, image
        yield f"{a}*{b}", words.minus(p, [swapped]), words.minus(image, [its_image])


def _closed_family(given: _Images) -> _Images:
    """A product with just one letter that has no image gives that image."""
    images = dict(given)
    while True:
        count, open_product = len(images), None
        for name, p, image in _products(images):
            unknown = [word for word in p if not images.keys() >= set(word)]
            if len(unknown) > 1:
                open_product = name
                continue
            rest = replaced({w: c for w, c in p.items() if w not in unknown}, images)
            left = words.minus(image, [rest])
            if unknown and left:
                _add(images, unknown[0][0], words.scaled(left, reciprocal(p[unknown[0]])))
            elif unknown or left:
                remedy = "Check the signs and the order of the images"
                _refuse(f"the relation for {name}", remedy)
        if len(images) > count:
            continue
        if open_product is not None:
            raise InputError(
                f"The keys of nc.invariant do not say what becomes of the letters in "
                f"{open_product}. Map all variables of that site."
            )
        return images
