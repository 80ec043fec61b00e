"""The manual's examples run, and its links lead somewhere. tests/notebooks runs the guides."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import arcs

TOP = Path(__file__).parent.parent
DOCS = TOP / "docs"
PAGES = [TOP / "README.md", *sorted(DOCS.glob("*.md"))]
GUIDES = sorted(DOCS.glob("guides/*.md"))


def read(path):
    return path.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", read(page), re.DOTALL | re.MULTILINE)


def links(page):
    """(file, anchor) for each link or image that stays within the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    """Those that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.+)", read(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    run = subprocess.run(
        [sys.executable, "-c", "\n".join(examples(page))],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stderr


@pytest.mark.parametrize(
    "page", [*PAGES, *GUIDES, *sorted(TOP.glob("notebooks/*.ipynb"))], ids=lambda page: page.name
)
def test_links_lead_to_files_and_headings(page):
    assert [path for path, _ in links(page) if not path.exists()] == []
    assert [anchor for path, anchor in links(page) if anchor and anchor not in anchors(path)] == []


@pytest.mark.parametrize("page", PAGES + GUIDES, ids=lambda page: page.name)
def test_formulas_hold_nothing_that_github_reads_as_markdown(page):
    formulas = re.findall(r"\$+([^$]+)\$+", re.sub(r"(?s)(`+).*?\1", "", read(page)))
    assert [formula for formula in formulas if re.search(r"\\[^a-zA-Z]|\*|\}_", formula)] == []


def test_the_first_page_lists_every_other():
    listed = {path for path, _ in links(DOCS / "index.md")}
    assert {*PAGES[1:], *GUIDES} - listed == {DOCS / "index.md"}


def test_every_picture_is_shown():
    shown = {path for page in PAGES + GUIDES for path, _ in links(page)}
    assert set(DOCS.glob("figures/*")) - shown == set()


def test_the_pages_that_the_code_cites_exist():
    sources = [
        path
        for folder in ("arcs", "benchmarks", "csrc", "tests")
        for path in (TOP / folder).rglob("*")
        if path.suffix in (".py", ".c", ".h")
    ]
    cited = {page for path in sources for page in re.findall(r"docs/[\w/-]+\.md", read(path))}
    assert [page for page in cited if not (TOP / page).exists()] == []


def test_the_reference_names_everything_public():
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", read(DOCS / "api.md")))))
    assert {*arcs.__all__, *arcs.datasets.__all__} - named == set()


def test_every_status_has_its_advice():
    page = read(DOCS / "status.md")
    assert [status for status in arcs.Status if f"`{status.name}`" not in page] == []


def test_the_demo_solves_every_problem(capsys):
    from arcs import _demo

    _demo.main()
    assert capsys.readouterr().out.count("CONVERGED") == 5
