"""The guides run as notebooks, offline and without a warning, and show what they say they show."""

import importlib.util
import re
from pathlib import Path

import nbformat
import pytest

TOP = Path(__file__).parents[2]
spec = importlib.util.spec_from_file_location("render", TOP / "docs" / "render.py")
render = importlib.util.module_from_spec(spec)
spec.loader.exec_module(render)

each_guide = pytest.mark.parametrize("guide", render.GUIDES, ids=lambda guide: guide.stem)

# What each guide's prose and pictures claim, in the names that its code leaves behind.
CLAIMS = {
    "sparse-models": """
assert np.count_nonzero(search.coef_) < 15 and search.score(X_test, y_test) > 0.95
assert np.allclose(res.x, search.coef_[0] * X.std(ddof=0), atol=0.02)
assert model.coef_[0, X.columns.get_loc("mean texture")] != 0
""",
    "portfolio": """
assert safest.success and np.count_nonzero(safest.x) < 20 and safest.x.max() <= 0.1
assert np.isclose(safest.fun, safest.x @ covariance @ safest.x)
assert all(point.success for point in points) and points[0].fun < safest.fun
assert res.success and np.isclose(np.abs(res.x - today).sum(), 0.3)
""",
    "black-box": """
assert res.success and not res.certified and np.allclose(res.x, [1.5, 0.2, 4.0], rtol=0.05)
assert batched.fun - res.fun < 0.1 * (plain.fun - res.fun)
assert rest.success and plain.nfev + rest.nfev < 1.2 * res.nfev
assert np.allclose(rough.x, res.x, rtol=0.1)
""",
    "traffic": """
assert res.success and np.isclose(res.x[heads == market].sum(), 3000)
assert np.isclose(times @ res.x, times @ shortest_paths(times), rtol=1e-5)
""",
    "filling-in": """
assert filled.mask(hidden).equals(holes)
assert np.sqrt(np.mean(((filled - table) / table.std()).to_numpy()[hidden] ** 2)) < 0.5
assert radii[0] < best.radius < radii[-1]
assert np.std(restored - image) < 0.3 * np.std(np.nan_to_num(damaged, nan=image.mean()) - image)
assert res.success and np.std(res.x.toarray() - truth) < 0.5
""",
    "scaling-out": """
assert np.allclose(model.coef_, local.coef_, atol=1e-3)
assert all(run.success and run.nit <= runs["2,000 rows"].nit + 1 for run in runs.values())
assert np.allclose(fit.coef_, [-1, 1], atol=1e-3)
""",
    "methods": """
assert runs[0].success and runs[0].njev == min(run.njev for run in runs)
assert all(run.nlo > 10 * printed[-1].nlo for run in printed[:-1])
""",
}


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def without_numbers(text):
    """Digits and counts of calls may differ between machines."""
    return re.sub(r"[-+\d.e]*\d\.?|\s", "", text)


def test_every_notebook_has_a_guide():
    assert {*(TOP / "notebooks").glob("*.ipynb")} == {*map(render.notebook_path, render.GUIDES)}


@each_guide
def test_a_notebook_is_its_guide(guide):
    """If not, run `make guides`."""
    notebook = nbformat.read(render.notebook_path(guide), as_version=4)
    sources = [cell.source for cell in render.as_notebook(guide).cells]
    assert [cell.source for cell in notebook.cells] == sources

    blocks = list(render.CELL.finditer(guide.read_text(encoding="utf-8")))
    assert any(block["picture"] for block in blocks)
    for block, cell in zip(blocks, code_cells(notebook), strict=True):
        assert render.printed(cell) == (block["printed"] or "")
        picture = [(guide.parent / block["picture"]).read_bytes()] if block["picture"] else []
        assert render.pictures(cell) == picture


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Each guide's cells and then its claims, by name. To start a kernel costs more than to run
    a guide, so they share one, whose names are cleared in between."""
    new_cell, cells = nbformat.v4.new_code_cell, {}
    notebook = nbformat.v4.new_notebook(metadata={"kernelspec": render.KERNEL})
    for guide in render.GUIDES:
        claims = new_cell("import numpy as np" + CLAIMS[guide.stem])
        cells[guide.stem] = [*code_cells(render.as_notebook(guide)), claims]
        notebook.cells += [new_cell("%reset -f"), *cells[guide.stem]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(tmp_path_factory.mktemp("ipython")))
        render.run(notebook)
    return cells


@each_guide
def test_a_guide_runs_and_its_claims_hold(guide, ran):
    *cells, claims = ran[guide.stem]
    assert claims.execution_count

    blocks = render.CELL.finditer(guide.read_text(encoding="utf-8"))
    for block, cell in zip(blocks, cells, strict=True):
        assert without_numbers(render.printed(cell)) == without_numbers(block["printed"] or "")
        assert len(render.pictures(cell)) == bool(block["picture"])
        # Matplotlib may report on standard error that it builds its font cache.
        assert "Warning" not in render.printed(cell, "stderr")
