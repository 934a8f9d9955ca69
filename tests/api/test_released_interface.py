"""What was released still works: each name, member and signature in released_interface.txt.

New names, and new keyword parameters with defaults, are the only changes that pass.
"""

import functools
import inspect
import pkgutil
import pydoc
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import ncpop as nc
from ncpop import bell, manybody

HERE = Path(__file__).parent
LINES = (HERE / "released_interface.txt").read_text(encoding="utf-8").splitlines()
ENTRIES = [
    re.fullmatch(r"(\w+) ([\w.]+)(\(.*\))?", line).groups()
    for line in LINES
    if line and not line.startswith("#")
]


def parsed(signature):
    return inspect.signature(eval(f"lambda {signature[1:-1]}: None"))


RELEASED = {name: parsed(signature) for _, name, signature in ENTRIES if signature}

CHSH = bell.chsh()
VARIABLES = list(CHSH.polynomial.variables)
WINS = np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2, 2, 2, 2))
BEHAVIOUR = bell.Behaviour(0.1 + 0.3 * WINS)
RING = manybody.heisenberg(manybody.chain(4))


@functools.cache
def instances():
    """One object of each released class that has members."""
    result = CHSH.quantum_bound()
    (x,) = nc.real_variables("x", 1)
    objects = [
        x,
        nc.expect(x),
        nc.Problem(minimize=x * x),
        nc.maximize(x, [x * x <= 1]).christoffel_darboux(),
        result,
        result.relaxation,
        result.extract(),
        result.certificate(),
        result.certify(),
        CHSH,
        CHSH.entropy(2.4, nodes=2),
        BEHAVIOUR,
        BEHAVIOUR.local_test(),
        RING,
    ]
    return {type(item): item for item in objects}


def incompatibilities(released, present):
    """How a signature differs from the released one, other than by new optional keywords."""
    old, new = released.parameters, present.parameters
    faults = []
    for name, parameter in old.items():
        if name not in new:
            faults.append(f"{name} is gone")
        elif new[name].kind != parameter.kind:
            faults.append(f"{name} is {new[name].kind.description}")
        elif repr(new[name].default) != repr(parameter.default):
            faults.append(f"{name} has another default")
    for name, parameter in new.items():
        is_optional = parameter.default is not parameter.empty
        if name not in old and (not is_optional or parameter.kind is parameter.POSITIONAL_ONLY):
            faults.append(f"{name} is new, and is no keyword with a default")
    positional = [name for name, p in old.items() if p.kind is not p.KEYWORD_ONLY]
    if list(new)[: len(positional)] != positional:
        faults.append("the positional parameters have moved")
    if [name for name in new if name in old] != [name for name in old if name in new]:
        faults.append("the order has changed")
    return faults


@pytest.mark.parametrize(("kind", "name"), [entry[:2] for entry in ENTRIES])
def test_a_released_name_is_kept(kind, name):
    owner_name, _, member = name.rpartition(".")
    owner = pkgutil.resolve_name(owner_name)
    if kind in ("function", "class"):
        assert member in owner.__all__
    elif kind in ("method", "attribute"):
        owner = instances()[owner]
    item = getattr(owner, member)
    assert inspect.isclass(item) == (kind == "class")
    assert inspect.isroutine(item) == (kind in ("function", "method", "classmethod"))
    if name in RELEASED:
        assert incompatibilities(RELEASED[name], inspect.signature(item)) == []


@pytest.mark.parametrize(
    ("present", "is_compatible"),
    [
        ("(a, b=1, *, c=2)", True),
        ("(a, b=1, *, new=0, c=2)", True),
        ("(a, b=1, new=0, *, c=2)", True),
        ("(a, new=0, b=1, *, c=2)", False),
        ("(a, b=1, *, c=2, new)", False),
        ("(a, b=1, **options)", False),
        ("(a, b=1, *, c=2, **options)", False),
        ("(a, b=1, *, c=3)", False),
        ("(a, b=True, *, c=2)", False),
        ("(a, b, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, /, b=1, *, c=2)", False),
        ("(renamed, b=1, *, c=2)", False),
    ],
)
def test_only_compatible_additions_pass(present, is_compatible):
    faults = incompatibilities(parsed("(a, b=1, *, c=2)"), parsed(present))
    assert (faults == []) == is_compatible


def test_the_released_exceptions_and_extras_are_kept():
    assert issubclass(nc.NcpopError, Exception)
    assert issubclass(nc.NcpopWarning, UserWarning)
    project = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
    extras = project["project"]["optional-dependencies"]
    assert {"plot", "qutip", "qics", "mosek", "test", "dev", "peers"} <= set(extras)


PROBLEM = nc.Problem(maximize=CHSH.polynomial)
Z = nc.pauli(4)[2]

# A program written for the release: each call that takes the shared options, and its number.
PROGRAM = {
    "minimize": (lambda **o: nc.minimize(-CHSH.polynomial, **o).bound, -2.8284),
    "maximize": (lambda **o: nc.maximize(CHSH.polynomial, **o).bound, 2.8284),
    "sweep": (lambda **o: nc.sweep([PROBLEM], **o)[0].bound, 2.8284),
    "Problem.solve": (lambda **o: PROBLEM.solve(**o).bound, 2.8284),
    "Problem.solve_until_attained": (lambda **o: PROBLEM.solve_until_attained(**o).bound, 2.8284),
    "bell.Inequality.quantum_bound": (lambda **o: CHSH.quantum_bound(**o).bound, 2.8284),
    "bell.Inequality.guessing_probability": (
        lambda **o: CHSH.guessing_probability(2.4, **o).bound,
        0.8742,
    ),
    "bell.Inequality.entropy": (lambda **o: CHSH.entropy(2.4, nodes=2, **o).bound, 0.3337),
    "bell.Behaviour.quantum_test": (lambda **o: BEHAVIOUR.quantum_test(**o).visibility, 1.1785),
    "bell.Behaviour.guessing_probability": (
        lambda **o: BEHAVIOUR.guessing_probability(**o).bound,
        0.8624,
    ),
    "bell.Behaviour.entropy": (lambda **o: BEHAVIOUR.entropy(nodes=2, **o).bound, 0.34922),
    "manybody.Hamiltonian.ground_state": (lambda **o: RING.ground_state(**o).bound, -2.0),
    "manybody.Hamiltonian.observable_bounds": (
        lambda **o: RING.observable_bounds(Z[0] * Z[2], -1.9, **o)[0].bound,
        0.3333,
    ),
}

# Together they hold every released option, and none of them changes those numbers.
CHOICES = [
    {"level": 2, "symmetry": None},
    {"sparsity": "term", "sparse_order": "stable", "chordal": "maximal", "first_order": True},
    {"sparsity": "correlative", "cliques": [VARIABLES]},
    {"sparsity": "correlative", "clique_levels": "minimal"},
    {"basis_reduction": 3, "cone": "sos"},
    {"solver": "cvxopt", "tolerance": 1e-6},
    {"max_iterations": 100, "time_limit": 600, "progress": False},
]

# A choice with one of these options does not suit the call, and gets the released defaults.
UNSUITED = {
    "Problem.solve_until_attained": ["clique_levels"],
    "bell.Inequality.guessing_probability": ["cliques", "clique_levels"],
    "bell.Inequality.entropy": ["clique_levels"],
    "bell.Behaviour.quantum_test": ["cliques"],
    "bell.Behaviour.guessing_probability": ["cliques", "clique_levels", "basis_reduction"],
    "bell.Behaviour.entropy": ["clique_levels", "basis_reduction"],
    "manybody.Hamiltonian.observable_bounds": ["level", "solver"],
}


def defaults(signature):
    return {n: p.default for n, p in signature.parameters.items() if p.default is not p.empty}


def test_the_program_covers_each_released_option_and_each_call_that_takes_them():
    options = defaults(RELEASED["ncpop.Problem.relax"]) | defaults(
        RELEASED["ncpop.Relaxation.solve"]
    )
    assert {option for choice in CHOICES for option in choice} == set(options)
    takers = {n for n, s in RELEASED.items() if {"symmetry", "solver"} <= set(s.parameters)}
    assert takers == {f"ncpop.{name}" for name in PROGRAM}


@pytest.mark.parametrize("name", PROGRAM)
def test_a_program_for_the_release_gives_its_numbers(name):
    call, number = PROGRAM[name]
    released = defaults(RELEASED[f"ncpop.{name}"])
    for choice in CHOICES:
        options = {option: value for option, value in choice.items() if option in released}
        if set(options).intersection(UNSUITED.get(name, ())):
            options = {option: released[option] for option in options}
        if options:
            assert call(**options) == pytest.approx(number, abs=1e-4), options


@pytest.mark.parametrize("name", PROGRAM)
def test_no_released_option_is_dropped_on_its_way(name):
    """A value that makes no sense is refused only if it arrives."""
    call, _ = PROGRAM[name]
    unchecked = {"first_order", "progress"} if name == "sweep" else {"first_order"}  # truth values
    for choice in CHOICES:
        options = {o: v for o, v in choice.items() if o in RELEASED[f"ncpop.{name}"].parameters}
        for option in set(options) - unchecked:
            # A sweep reports a failed task by a warning, which the tests turn into an error.
            with pytest.raises((nc.NcpopError, nc.NcpopWarning)):
                call(**options | {option: -1.5})


@pytest.mark.parametrize("name", PROGRAM)
def test_help_shows_the_options_with_the_defaults_of_relax_and_solve(name):
    function = pkgutil.resolve_name(f"ncpop.{name}")
    expected = defaults(inspect.signature(nc.Problem.relax))
    if name.startswith("manybody"):
        expected = {"level": None, "symmetry": expected["symmetry"]}
    expected |= defaults(inspect.signature(nc.Relaxation.solve))
    if name.endswith(("entropy", "guessing_probability")):
        expected["level"] = 2
    if name.endswith("entropy"):
        expected["tolerance"] = 1e-7
        del expected["cliques"]
    signature = inspect.signature(function)
    shown = defaults(signature)
    assert {option: shown.get(option, "absent") for option in expected} == expected
    assert all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values())
    page = pydoc.plain(pydoc.render_doc(function))
    assert "**options" not in page
    for option, default in expected.items():
        assert re.search(rf"\b{option}(: [^=]*)?= ?{re.escape(repr(default))}", page), option
