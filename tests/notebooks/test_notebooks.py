"""The notebooks run, offline and without a warning, and are committed with their outputs."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"
NAMES = ["quick_start", "image_completion", "black_box", "linear_oracle", "race"]


def kinds_of_output(notebook):
    """For each code cell, the names of its streams and the types of its displays."""
    return [
        {kind for output in cell.outputs for kind in output.get("data", [output.get("name")])}
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_runs_and_shows_what_was_committed(name, monkeypatch, tmp_path):
    monkeypatch.delenv("ARCS_DATA", raising=False)
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel chooses the inline one
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    committed = kinds_of_output(notebook)
    assert any("image/png" in kinds for kinds in committed)
    assert not any("stderr" in kinds for kinds in committed)

    NotebookClient(notebook, timeout=600).execute()
    # Matplotlib may report on standard error that it builds its font cache.
    assert [kinds - {"stderr"} for kinds in kinds_of_output(notebook)] == committed
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not any("Warning" in output.get("text", "") for output in outputs)
    assert not any("no success" in str(output.get("data", "")) for output in outputs)
