import itertools
import math
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ncpop as nc
from ncpop import bell, manybody, testfunctions
from ncpop.api.display import text as _display
from tests.problems import CHSH, X, Y


@given(st.sampled_from([1, -1]), st.floats(-1e30, 1e30), st.floats(0, 1e3))
def test_a_shown_bound_is_never_tighter_than_the_bound(sign, bound, error):
    side, shown = _display.headline(sign, "optimal", bound, error).split()[1:]
    assert side == ("≥" if sign > 0 else "≤")
    assert 0 <= sign * (Fraction(bound) - Fraction(shown)) <= 11 * max(error, 1e-12 * abs(bound))


def test_a_result_shows_its_bound_and_its_evidence():
    page = nc.maximize(CHSH, level=2)._repr_html_()
    for part in "maximum ≤ 2.828427", "optimal", "error", "level 2", "2 (×3), 1 (×3)", "solve":
        assert part in page


def test_what_is_no_bound_is_not_shown_as_one():
    with pytest.warns(nc.NcpopWarning):
        stopped = nc.maximize(X - X**4, max_iterations=2)._repr_html_()
        checked = nc.maximize(CHSH, max_iterations=2)._repr_html_()
    assert "need not be a bound" in stopped and "≤" not in stopped
    assert "nothing bounds X" in stopped
    assert "is guaranteed" in checked and "≤" in checked
    assert "no finite bound on the maximum" in nc.maximize(X)._repr_html_()
    assert "nothing meets" in nc.maximize(X, [X >= 1, X <= 0])._repr_html_()


def test_a_sparse_result_says_that_it_may_be_loose():
    result = nc.minimize(testfunctions.rosenbrock(nc.hermitian("X", 9)), sparsity="both")
    assert "8 cliques" in result.relaxation._repr_html_()
    assert "may have loosened" in result._repr_html_()


def test_a_problem_shows_each_kind_of_constraint():
    constraints = [
        X >= 0,
        X * X == X,
        nc.expect(Y) <= 1,
        nc.annihilates(Y),
        nc.psd([[1, X], [X, 1]]),
    ]
    text = nc.Problem(maximize=X, constraints=constraints * 2)._repr_latex_()
    for part in "maximize", r"X_{0} \succeq 0", r"\rangle \geq 0", r"\psi = 0", "pmatrix", "2 more":
        assert part in text
    assert r"\operatorname{tr}" in nc.Problem(minimize=nc.tr(X))._repr_latex_()


def drawn(ax):
    ax.figure.canvas.draw()
    return ax


def test_the_blocks_are_drawn_to_scale():
    relaxation = nc.Problem(maximize=bell.i3322().polynomial).relax(3)
    sides = [np.ptp(patch.get_xy()[:, 0]) for patch in drawn(relaxation.plot_blocks()).patches]
    assert sides == relaxation.block_sizes


@pytest.mark.parametrize(("n", "points"), [(8, 3), (40, 2)])
def test_a_ring_has_n_edges_and_n_minus_3_chords(n, points):
    problem = nc.Problem(minimize=manybody.heisenberg(manybody.chain(n)).polynomial)
    ax = drawn(problem.relax(sparsity="correlative").plot_variable_graph())
    assert [len(line.get_xdata()) / points for line in ax.lines] == [n, n - 3]


def test_the_term_graph_links_the_words_of_the_terms():
    relaxation = nc.Problem(minimize=X**2 + Y**2 + X * Y + Y * X).relax(sparsity="term")
    ax = drawn(relaxation.plot_term_graph())
    at = {text.get_position(): text.get_text() for text in ax.texts}
    (line,) = ax.lines
    assert [at[tuple(point)] for point in line.get_xydata()[:-1]] == ["$X_{0}$", "$X_{1}$"]
    with pytest.raises(ValueError, match="sparsity='term'"):
        nc.Problem(minimize=X**2).relax().plot_term_graph()


def test_the_spectrum_is_that_of_the_moment_matrix():
    result = nc.maximize(CHSH, level=2)
    shown = drawn(result.plot_spectrum()).lines[-1].get_ydata()
    assert shown == pytest.approx(np.linalg.eigvalsh(result.moment_matrix())[::-1], abs=1e-8)


@pytest.mark.parametrize("sparsity", [None, "term"])
def test_each_kind_of_problem_can_be_shown(sparsity):
    z, c = nc.complex_variables("z_x", 2), nc.fermions("c 1", 2)
    P, M = nc.projectors("alpha", 2), nc.measurement("M$", 3)
    problems = [
        nc.Problem(minimize=3),
        nc.Problem(minimize=nc.expect(z[0] * z[1]), constraints=[v * v.adjoint() == 1 for v in z]),
        nc.Problem(minimize=nc.expect(c[0].adjoint() * c[1])),
        nc.Problem(minimize=nc.tr(P[0]) * nc.tr(P[0] * P[1])),
        nc.Problem(maximize=nc.expect(math.prod(M[:1] + P))),
    ]
    for problem in problems:
        result = problem.solve(2, sparsity=sparsity)
        assert "≥" in result._repr_html_() or "≤" in result._repr_html_()
        plots = result.relaxation.plot_blocks, result.relaxation.plot_variable_graph
        more = [result.relaxation.plot_term_graph] * bool(sparsity)
        for plot in itertools.chain(plots, more, [result.plot_spectrum]):
            assert drawn(plot()).get_title()


@pytest.mark.parametrize(
    "name", ["$", "%", "{", "}", "#", "&", "_", "a^b", "a\\b", "a b", "a~b", "a'"]
)
def test_names_stay_text_in_formulas(name):
    (z,) = nc.operators(name, 1)
    latex = (z.adjoint() * z**2)._repr_latex_()
    nc.Problem(minimize=z.adjoint() * z).relax().plot_variable_graph().figure.canvas.draw()
    bare = re.sub(
        r"\\[$%{}#&_ ]|\\(mathrm|backslash|wedge|sim|prime|dagger)|[_^]\{", "", latex[1:-1]
    )
    assert not set(bare) & set("$%#&_^~\\'")
