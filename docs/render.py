"""Run the guides, and write what they print, their pictures and their notebooks.

``python docs/render.py [NAME ...]``, or ``make guides``. A guide is the source of its notebook.
Each ``python`` block is a cell. What it prints stands in a ``text`` block right after it, and the
image that comes next names the file for its picture.
"""

from __future__ import annotations

import base64
import os
import posixpath
import re
import sys
from pathlib import Path

from nbclient import NotebookClient
from nbformat import NotebookNode, v4, write

DOCS = Path(__file__).resolve().parent
GUIDES = sorted((DOCS / "guides").glob("*.md"))
CELL = re.compile(
    r"^```python\n(?P<code>(?s:.*?))\n```\n"
    r"(?:\n```text\n(?P<printed>(?s:.*?))```\n)?"
    r"(?P<image>\n!\[[^]]*\]\((?P<picture>[^)]+)\)\n)?",
    re.MULTILINE,
)
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def notebook_path(guide: Path) -> Path:
    return DOCS.parent / "notebooks" / f"{guide.stem}.ipynb"


def as_notebook(guide: Path) -> NotebookNode:
    """The guide's prose and code as cells that have not been run."""

    def from_notebooks(link: re.Match[str]) -> str:
        return f"]({posixpath.normpath('../docs/guides/' + link[1])}"

    def prose(text: str) -> list[NotebookNode]:
        text = re.sub(r"^.*\.ipynb\).*\n\n", "", text, flags=re.MULTILINE)  # the link to itself
        text = re.sub(r"\]\((?!https?:)([^)#]+)", from_notebooks, text).strip()
        return [v4.new_markdown_cell(text)] if text else []

    text, cells, end = guide.read_text(encoding="utf-8"), [], 0
    for match in CELL.finditer(text):
        cells += [*prose(text[end : match.start()]), v4.new_code_cell(match["code"])]
        end = match.end()
    cells += prose(text[end:])
    for number, cell in enumerate(cells):
        cell.id = str(number)  # the default is random, which would change the file in every run
    return v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def run(notebook: NotebookNode) -> list[NotebookNode]:
    """Fill in the outputs, and return the code cells."""
    # The guides use no real data, and leave it to the kernel to choose how pictures are shown.
    env = {name: os.environ[name] for name in os.environ.keys() - {"ARCS_DATA", "MPLBACKEND"}}
    client = NotebookClient(notebook, timeout=300, record_timing=False, coalesce_streams=True)
    client.execute(env=env)
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def printed(cell: NotebookNode, stream: str = "stdout") -> str:
    return "".join(output.text for output in cell.outputs if output.get("name") == stream)


def pictures(cell: NotebookNode) -> list[bytes]:
    displays = [output.get("data", {}) for output in cell.outputs]
    return [base64.b64decode(data["image/png"]) for data in displays if "image/png" in data]


def render(guide: Path) -> None:
    notebook = as_notebook(guide)
    cells = iter(run(notebook))

    def with_outputs(match: re.Match[str]) -> str:
        cell = next(cells)
        if len(pictures(cell)) != bool(match["picture"]):
            raise SystemExit(f"{guide.name}: pictures and images differ after\n{match['code']}")
        if printed(cell, "stderr"):
            raise SystemExit(f"{guide.name}: {printed(cell, 'stderr')}")
        for picture in pictures(cell):
            (guide.parent / match["picture"]).write_bytes(picture)
        output = printed(cell) and f"\n```text\n{printed(cell)}```\n"
        return f"```python\n{match['code']}\n```\n{output}{match['image'] or ''}"

    guide.write_text(CELL.sub(with_outputs, guide.read_text(encoding="utf-8")), encoding="utf-8")
    write(notebook, notebook_path(guide))


if __name__ == "__main__":
    for name in sys.argv[1:] or [guide.stem for guide in GUIDES]:
        render(DOCS / "guides" / f"{name}.md")
