"""What a person sees: a result's text and HTML, the progress bar and the plots."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

import arcs
from arcs._methods import METHODS

X, LABELS, _ = arcs.datasets.make_sparse_classification(100, 30, 4)
LOSS = arcs.Logistic(X, LABELS)


def solve(method="arcs", **arguments):
    return arcs.minimize(LOSS, constraint=arcs.L1Ball(3.0), method=method, max_iter=4, **arguments)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_text_is_short_and_says_how_the_solve_ended():
    result = solve("fw")
    lines = repr(result).splitlines()
    assert lines[0] == "Result of fw: no success (MAX_ITER)"
    assert len(lines) <= 8
    assert max(map(len, lines)) <= 100
    assert f"{result.fun:.10g}" in lines[2]
    assert "certified" in lines[3]
    assert "estimated" in repr(solve("fw", order=0))


def test_html_escapes_whatever_a_user_puts_in_a_result():
    result = solve()
    text = "<script>alert(1)</script> & <b>"
    result.update({"method": text, "message": text, text: [text]})
    table = ElementTree.fromstring(result._repr_html_())
    assert {element.tag for element in table.iter()} == {
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
    }
    assert "".join(table.itertext()).count(text) == 4


def test_a_result_with_no_history_is_still_shown_and_plotted(ax):
    result = solve(max_njev=0)
    assert "gap: inf" in repr(result)
    assert repr(arcs.Result()) == "Result"
    assert len(result.plot(ax=ax).lines[0].get_xdata()) == 0


def test_progress_shows_epochs_objective_and_gap(capsys):
    result = solve("cgs", progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert last.startswith("cgs: epoch 4 ")
    assert f"f={result.history['fun'][-1]:.8g}, gap={result.history['gap'][-1]:.2e}" in last
    with pytest.raises(TypeError, match="progress"):
        solve(progress="no")


@pytest.mark.parametrize(
    ("x", "label"),
    [("njev", "gradient"), ("nlo", "oracle"), ("time", "time"), ("nfev", "function")],
)
def test_curves_are_the_histories(x, label, ax):
    results = [solve("cgs"), solve("fw")]
    assert arcs.plot_convergence(iter(results), x, optimum=0.1, ax=ax) is ax
    for line, result in zip(ax.lines, results, strict=True):
        np.testing.assert_array_equal(line.get_xdata(), result.history[x])
        np.testing.assert_array_equal(line.get_ydata(), result.history["fun"] - 0.1)
        assert line.get_label() == result.method
    assert label in ax.get_xlabel()
    assert (ax.get_ylabel(), ax.get_yscale()) == ("f(x) - f*", "log")


def test_a_method_keeps_its_colour_and_repeats_differ_in_dashes(ax):
    results = [solve(method) for method in METHODS]
    colours = [line.get_color() for line in arcs.plot_convergence(results, ax=ax).lines]
    assert len(set(colours)) == len(METHODS)
    lines = arcs.plot_convergence({"a": results[3], "b": results[3]}, ax=Figure().subplots()).lines
    assert [(line.get_label(), line.get_color(), line.get_linestyle()) for line in lines] == [
        ("a", colours[3], "-"),
        ("b", colours[3], "--"),
    ]


def test_a_zeroth_order_result_is_plotted_against_function_queries(ax):
    result = solve("fw", order=0)
    assert result.plot(ax=ax).get_xlabel() == "function queries"
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.history["gap"])


def test_a_gap_of_zero_draws_without_a_warning(ax):
    result = arcs.minimize(arcs.LeastSquares([[1.0]], [0.0]), constraint=arcs.L1Ball(1.0))
    result.plot(ax=ax).figure.draw_without_rendering()
    assert list(ax.lines[0].get_ydata()) == [0.0]


def test_a_path_shows_each_coefficient_that_enters(ax):
    path = arcs.radius_path(LOSS, [2.0, 0.5, 1.0])
    arcs.plot_path(path, names=range(30), ax=ax)
    table = np.array([path[i].x for i in (1, 2, 0)])
    assert len(ax.lines) == table.any(axis=0).sum()
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), [0.5, 1.0, 2.0])
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), table[:, int(ax.lines[0].get_label())])


def test_a_penalty_path_is_drawn_against_its_strengths_with_the_frames_names(ax):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(np.eye(3), columns=["age", "dose", "idle"])
    path = arcs.penalty_path(arcs.LeastSquares(frame, [1.5, 3.0, 0.0]), [0.5, 0.01, 0.1], tol=1e-12)
    arcs.plot_path(path, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["dose", "age"]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0.01, 2.97], [0.1, 2.7], [0.5, 1.5]])
    assert (ax.get_xlabel(), ax.get_xscale()) == ("strength", "log")


def test_the_columns_of_a_matrix_may_be_named(ax):
    path = arcs.radius_path(arcs.LeastSquares(np.eye(2), [[0.0, 3.0], [0.0, 2.0]]), [1.0, 4.0])
    arcs.plot_path(path, names=["age", "dose"], ax=ax)
    assert [line.get_label() for line in ax.lines] == ["age [1]", "dose [1]"]


def test_a_path_of_factors_shows_singular_values(ax):
    loss = arcs.MatrixCompletion(sparse.coo_array(np.diag([5.0, 2.0]) + 1e-12))
    arcs.plot_path(arcs.radius_path(loss, [1.0, 5.0], arcs.NuclearBall), ax=ax)
    curves = [line.get_ydata() for line in ax.lines]
    np.testing.assert_allclose(curves, [[1.0, 4.0], [0.0, 1.0]], atol=1e-3)


@pytest.mark.parametrize(
    ("plot", "error", "message"),
    [
        (lambda r: arcs.plot_convergence([]), ValueError, "empty"),
        (lambda r: arcs.plot_convergence([r.history]), TypeError, "arcs.minimize"),
        (lambda r: r.plot("queries"), ValueError, "x must be 'njev'"),
        (lambda r: r.plot(y="gap", optimum=0.0), ValueError, "optimum"),
        (lambda r: arcs.plot_path([r]), ValueError, "radius"),
        (lambda r: arcs.plot_path([arcs.Result(r, radius=1)], names="ab"), ValueError, "names"),
    ],
)
def test_bad_arguments_are_named(plot, error, message):
    with pytest.raises(error, match=message):
        plot(solve())


def test_a_missing_matplotlib_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"matplotlib.*\[plot\]"):
        solve().plot()
