"""Detection finds the symmetries that there are, and no others."""

import functools
import html
import itertools
import math

import numpy as np
import pytest

import ncpop as nc
from ncpop import commutes_with, ground_state_of
from ncpop.algebra.polynomial import from_terms, terms_of
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry import limits, permutations
from ncpop.relaxation.symmetry.action import Invariance, signed_letters
from ncpop.relaxation.symmetry.finite import irreducibles
from ncpop.relaxation.symmetry.search import detection
from ncpop.relaxation.symmetry.search.detection import detect
from ncpop.relaxation.symmetry.search.particle_hole import exchanges
from ncpop.relaxation.symmetry.signs import Grading
from tests.matrices import annihilators, evaluate
from tests.problems import CHSH

ONE = nc.Polynomial() + 1
SQUARE = [(0, 1), (1, 2), (2, 3), (3, 0)]
TRIANGLE = [(0, 1), (1, 2), (2, 0)]


def number(c):
    return c.adjoint() * c


def hopping(c, edges):
    return -sum(c[i].adjoint() * c[j] + c[j].adjoint() * c[i] for i, j in edges)


def hubbard(edges, u, mu):
    sites = 1 + max(map(max, edges))
    up, down = nc.fermions("up", sites), nc.fermions("down", sites)
    h = hopping(up, edges) + hopping(down, edges)
    for a, b in zip(up, down, strict=True):
        h += u * number(a) * number(b) - mu * (number(a) + number(b))
    return h, up, down


def particle_holes(h, constraints=()):
    """The exchanges that are found, as maps of Jordan-Wigner matrices, each checked to keep h."""
    formulation = Formulation(terms_of(h), constraints)
    modes = [a for a in formulation.alphabet.letters if not a.dagger]
    matrices = dict(zip(modes, annihilators(len(modes)), strict=True))
    matrices |= {a.adjoint: m.T for a, m in matrices.items()}
    before = {from_terms({(a,): 1}): matrices[a] for a in modes}
    maps = []
    for g in exchanges(formulation):
        image = signed_letters(formulation.alphabet, g)
        assert all(image[a.adjoint] == (s, b.adjoint) for a, (s, b) in image.items())
        assert any(image[a][1].dagger for a in modes)
        after = {from_terms({(a,): 1}): image[a][0] * matrices[image[a][1]] for a in modes}
        assert np.allclose(evaluate(h, after), evaluate(h, before), rtol=0, atol=1e-13)
        maps.append(functools.partial(evaluate, matrices=after))
    return maps, functools.partial(evaluate, matrices=before)


@pytest.mark.parametrize(
    ("edges", "u", "mu", "count"),
    [
        (SQUARE[:2], 4, 2, 1),
        (SQUARE, 0.3, 0.15, 1),
        (SQUARE[:2], 0, 0, 2),
        (SQUARE, 4, 2 + 2**-51, 0),
        (SQUARE, 4, 0, 0),
        (TRIANGLE, 4, 2, 0),
    ],
)
def test_particle_hole_symmetry_of_the_hubbard_model(edges, u, mu, count):
    assert len(particle_holes(hubbard(edges, u, mu)[0])[0]) == count


def test_particle_hole_symmetry_needs_half_filling():
    h, up, down = hubbard(SQUARE[:1], 4, 2)
    charges = [sum(map(number, c)) for c in (up, down)]
    optimal = [*map(commutes_with, charges), ground_state_of(h, keeping=charges)]
    (after,), before = particle_holes(h, [*optimal, *(nc.annihilates(n - 1) for n in charges)])
    assert np.allclose(after(charges[0] - 1), -before(charges[0] - 1))
    assert not particle_holes(h, [*optimal, nc.annihilates(charges[0] - 2)])[0]
    assert not particle_holes(h, [nc.expect(charges[0]) <= 1])[0]
    assert particle_holes(h, [nc.expect(charges[0]) <= 1.5, nc.expect(charges[0]) >= 0.5])[0]


def test_particle_hole_symmetry_of_spinless_fermions():
    c = nc.fermions("c", 4)
    for edges, count in (SQUARE[:3], 1), (SQUARE, 1), (TRIANGLE, 0):
        repulsion = sum((number(c[i]) - 0.5) * (number(c[j]) - 0.5) for i, j in edges)
        assert len(particle_holes(hopping(c, edges) + 0.7 * repulsion)[0]) == count


def test_particle_hole_symmetry_with_a_permutation_of_the_modes():
    h, up, down = hubbard(SQUARE, 4, 2)
    field = sum(map(number, up)) - sum(map(number, down))
    assert len(particle_holes(h + 0.25 * field)[0]) == 1  # with the spins swapped
    c = nc.fermions("c", 4)
    ionic = hopping(c, SQUARE) + 0.5 * sum((-1) ** i * number(c[i]) for i in range(4))
    repulsion = sum((number(c[i]) - 0.5) * (number(c[j]) - 0.5) for i, j in SQUARE)
    assert len(particle_holes(ionic + repulsion)[0]) == 1  # with a step along the ring
    assert not particle_holes(ionic + repulsion + 2**-40 * number(c[0]))[0]
    problem = nc.Problem(minimize=ionic + repulsion)
    assert bound(problem, 2) == pytest.approx(bound(problem, 2, symmetry=None), abs=1e-6)


def bound(problem, level, **options):
    return problem.relax(level, **options).solve().bound


def elements(generators, count):
    """The whole group, as a set of bytes."""
    listed = [permutations.identity(count)]
    seen = {listed[0].tobytes()}
    for h in (permutations.compose(g, h) for h in listed for g in generators):
        if h.tobytes() not in seen:
            seen.add(h.tobytes())
            listed.append(h)
    return seen


def order_of(problem):
    """The number of signed permutations that are found and pass the test."""
    formulation = problem._formulation
    found, invariance = detect(formulation), Invariance(formulation)
    kept = [g for g in found.generators if invariance.permuted_constraints(g) is not None]
    return len(elements(kept + Grading(formulation).generators(), len(formulation.alphabet.info)))


def reduced_words(letters, longest):
    spellings = (w for n in range(longest + 1) for w in itertools.product(letters, repeat=n))
    return [
        math.prod(w, start=ONE)
        for w in spellings
        if all(a is not b for a, b in itertools.pairwise(w))
    ]


def test_real_quantum_theory():
    """Only some permutations have signs, and the equations have long words."""
    a, c = nc.dichotomic("A", 3, "A"), nc.dichotomic("C", 6, "C")
    (p,), (r,) = nc.dichotomic("P", 1, "P"), nc.dichotomic("R", 1, "R")
    f = r * a[0] * (c[0] + c[1] + c[2] + c[3]) + p * a[1] * (c[0] - c[1] + c[4] + c[5])
    f -= p * r * a[2] * (c[2] - c[3] + c[4] - c[5])
    of_a, of_c = (
        [w - w.adjoint() for w in reduced_words(list(own), n) if str(w) < str(w.adjoint())]
        for own, n in ((a, 4), (c, 3))
    )
    equations = [nc.expect(u * v) == 0 for u in of_a for v in of_c]
    assert order_of(nc.Problem(maximize=f, constraints=equations)) == 64
    assert order_of(nc.Problem(maximize=f)) == 64


class Triangle:
    """The inflation with two copies of each source. A letter is (party, copy, copy, setting)."""

    def __init__(self, settings):
        self.letters = {}
        for party in range(3):
            own = nc.dichotomic("ABC"[party], 4 * settings, "ABC"[party])
            keys = itertools.product([party], range(2), range(2), range(settings))
            self.letters.update(zip(keys, own, strict=True))
        self.commutators = [
            self.word([a, b]) == self.word([b, a])
            for a, b in itertools.combinations(self.letters, 2)
            if a[0] == b[0] and a[1] != b[1] and a[2] != b[2]
        ]

    def word(self, keys):
        return math.prod((self.letters[key] for key in keys), start=ONE)

    def between_copies(self, listed):
        def swapped(keys, source):
            return [(n, i ^ (source == n), j ^ (source == (n + 1) % 3), x) for n, i, j, x in keys]

        differences = (self.word(w) - self.word(swapped(w, s)) for w in listed for s in range(3))
        return [nc.expect(p) == 0 for p in differences]

    @property
    def triples(self):
        return list(itertools.product(*([k for k in self.letters if k[0] == n] for n in range(3))))


def test_mermins_inequality_in_the_triangle():
    """The objective is on one copy, so it is kept only up to the equations between copies."""
    net = Triangle(2)
    terms = (1, 1, 0, 0), (1, 0, 1, 0), (1, 0, 0, 1), (-1, 1, 1, 1)
    f = sum(s * net.word([(n, 0, 0, x) for n, x in enumerate(xs)]) for s, *xs in terms)
    problem = nc.Problem(maximize=f, constraints=net.commutators + net.between_copies(net.triples))
    assert order_of(problem) % (8 * 6 * 8) == 0  # the copies, the parties and the signs
    pairs = itertools.product(net.letters, repeat=2)
    rows = [ONE, *net.letters.values(), *map(net.word, [*pairs, *net.triples])]
    result = problem.relax(rows).solve()
    assert result.bound == pytest.approx(3.0850445, abs=1e-7) and result.status == "optimal"


def test_commutation_does_not_hide_symmetries():
    net = Triangle(1)
    pairs = [[(n, 0, j, 0), (n, 1, 1 - j, 0)] for n in range(3) for j in range(2)]
    values = [nc.expect(a) == 1 / 3 for a in net.letters.values()]
    longer = [
        nc.expect(net.word(u + v)) == 1 / 81 for u in pairs for v in pairs if u[0][0] < v[0][0]
    ]
    f = sum(net.word([(0, i, j, 0), (1, j, k, 0), (2, k, i, 0)]) for i, j, k in np.ndindex(2, 2, 2))
    assert order_of(nc.Problem(maximize=f, constraints=net.commutators + values + longer)) == 48


D = nc.dichotomic("D", 3)
PAIRS = D[0] * D[1] + D[1] * D[2] + D[2] * D[0]
PAIRS += PAIRS.adjoint()


@pytest.mark.parametrize(
    ("f", "equations", "others", "order"),
    [
        (PAIRS, [D[0] - D[1], 3 * D[1] - 3 * D[2], D[0] + D[2] - 1], [], 6),
        (PAIRS + D[0], [D[0] - D[1], D[1] - D[2]], [], 6),
        (-PAIRS + 3 * D[0], [D[0] - D[1], D[1] - D[2]], [nc.expect(D[2]) >= -0.5], 6),
        (PAIRS, [D[0] * D[1] - 0.1, D[2] * D[1] - 0.1, D[0] * D[2] - 0.1], [], 12),
        (PAIRS, [D[0] * D[1] - 0.5j, D[1] * D[2] - 0.5j, D[0] * D[2] + 0.5j], [], 6),
        (D[0] * D[1] * D[0] * D[1] + D[1] * D[0] * D[1] * D[0], [D[0] + D[2], D[0] - D[2]], [], 8),
        (0 * PAIRS + ONE, [D[0], D[1] + D[2], D[1] - D[2]], [], 48),
        (PAIRS, [D[0] - 0.5, 2 * D[1] - 1, D[2] + D[1] - 1 - 1e-11], [], 2),
    ],
)
def test_only_the_span_of_equations_counts(f, equations, others, order):
    problem = nc.Problem(minimize=f, constraints=[*(nc.expect(p) == 0 for p in equations), *others])
    assert order_of(problem) == order
    result, plain = (problem.relax(2, symmetry=s).solve() for s in ("auto", None))
    assert result.status == "optimal" and result.bound == pytest.approx(plain.bound, abs=1e-6)
    assert float(result.certify().bound) == pytest.approx(plain.bound, abs=1e-5)


def test_slopes_and_witnesses_are_those_of_the_stated_equations():
    def stated(value):
        return [
            nc.expect(D[0]) == value,
            nc.expect(D[0] - D[1]) == 0,
            nc.expect(D[1] - D[2]) == 0,
        ]

    constraints = stated(0.6)
    problem = nc.Problem(minimize=PAIRS + D[1], constraints=constraints)
    result, plain = (problem.relax(2, symmetry=s).solve() for s in ("auto", None))
    assert result.relaxation.n_moments < plain.relaxation.n_moments
    for c in constraints:
        assert result.multiplier(c) == pytest.approx(plain.multiplier(c), abs=1e-4)
    apart = nc.Problem(minimize=ONE, constraints=[*stated(0.9), nc.expect(PAIRS) == 0])
    witness = apart.relax(2).solve().witness()
    assert nc.minimize(witness, level=2, symmetry=None).bound > -1e-6
    assert sum(c * 0.9 ** len(word) for c, word in witness.terms() if len(word) < 2) < -1e-3


@pytest.mark.parametrize("weak", [1e-6, 1e-12])
def test_a_weak_anisotropy_is_no_symmetry(weak):
    x, y, z = nc.pauli(3)
    xy, zz = (sum(s[i] * s[j] for s in axes for i, j in TRIANGLE) for axes in ((x, y), (z,)))
    assert order_of(nc.Problem(minimize=xy + zz)) == 24 * 6
    assert order_of(nc.Problem(minimize=xy + (1 + weak) * zz)) == 8 * 6
    assert order_of(nc.Problem(minimize=xy + zz + weak**2 * z[0])) == 4 * 2


def test_coefficients_on_both_sides_of_a_rounding_boundary_are_equal():
    low, high = 0.12345678901234499, 0.12345678901234502
    assert order_of(nc.Problem(minimize=low * D[0] + high * D[1])) == 2


@pytest.mark.parametrize("count", [9, 12])
def test_thinning_keeps_the_whole_group(count):
    swaps = [2 * np.arange(2 * count) for _ in range(count)]
    for k, g in enumerate(swaps):
        g[[2 * k, 2 * k + 1]] = g[[2 * k + 1, 2 * k]]
    few, is_whole = permutations.generating_set(swaps)
    assert is_whole and len(elements(few, 2 * count)) == 2**count
    neighbours = [2 * np.r_[:k, k + 1, k, k + 2 : count + 1] for k in range(count)]
    few, is_whole = permutations.generating_set(neighbours)
    assert is_whole and len(few) < count


def test_the_display_says_what_was_not_searched(monkeypatch):
    def shown(problem, level=1, **options):
        relaxation = problem.relax(level, **options)
        assert all(
            html.escape(s) in relaxation._repr_html_() for s in relaxation._built.symmetry_limits
        )
        return relaxation._built.symmetry_limits

    assert shown(nc.Problem(maximize=CHSH)) == ()
    assert shown(nc.Problem(maximize=CHSH), "1+AAB") == (limits.BLOCKS,)
    x = nc.dichotomic("x", 300)
    local = sum((k + 1) * v for k, v in enumerate(x[:200]))
    local += sum((k // 2 + 0.5) * v for k, v in enumerate(x[200:]))
    assert shown(nc.Problem(minimize=local), sparsity="correlative") == (limits.MOSTLY_FIXED,)
    pairs = sum((k // 2 + 0.5) * v for k, v in enumerate(x[:80]))
    assert shown(nc.Problem(minimize=pairs), sparsity="correlative") == (limits.MANY_GENERATORS,)
    boxed = nc.Problem(minimize=PAIRS, constraints=[D[0] <= 0.5, D[0] >= -0.5])
    monkeypatch.setattr(detection, "_MOST_TWIN_WORK", 0)
    monkeypatch.setattr(detection, "_EDGES_FOR_SIGNS", (0,))
    assert shown(boxed) == (limits.SIGNS,)
    monkeypatch.setattr(irreducibles, "_LARGEST_ORBIT", 1)
    assert shown(nc.Problem(minimize=PAIRS)) == (limits.LARGE_ORBIT,)
    monkeypatch.setattr(detection, "_LONGEST_PROBLEM", 1)
    unsigned = nc.Problem(minimize=PAIRS + sum(D))
    assert shown(unsigned) == (limits.TOO_LARGE,) and unsigned.relax()._built.moments.group is None


def test_a_group_whose_order_has_more_digits_than_python_converts():
    problem = nc.Problem(minimize=sum(nc.dichotomic("x", 1700)))  # 1700! has 4,756 digits
    found = detect(problem._formulation)
    assert found.generators and found.order == 1e100


def test_the_signs_of_a_hypercube_are_found():
    """A search that fixes the letters before their signs does not end on this."""
    states, bits = nc.dichotomic("R", 16), nc.dichotomic("M", 4)
    f = sum((-1) ** (x >> y) * states[x] * bits[y] for x in range(16) for y in range(4))
    constraints = [nc.tr(r) == 0 for r in states]
    assert nc.Problem(maximize=nc.tr(f), constraints=constraints).relax("1+RM").n_moments < 30
