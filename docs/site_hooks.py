"""A Sphinx extension that makes the menu, the reference and the formulas from plain Markdown."""

from __future__ import annotations

import inspect
import operator
import re
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import arcs

LIST_OF_PAGES = re.compile(r"^## (.+)\n\n((?:- \[.+\]\(.+\.md\)\n)+)", re.MULTILINE)
PARAGRAPH_OF_NAMES = re.compile(r"(?<=\n\n)(?:`[\w.]+`,\s)*`[\w.]+`\n(?=\n|\Z)")
MENTION = re.compile(r"(?:arcs\.)?(\w+)(?:\(.*\))?")
# What the reference describes once for all objectives or sets, and what only scikit-learn reads.
UNLISTED = {"value", "gradient", "lmo", "contains", "penalty", "get_metadata_routing"}


def menu(section: re.Match[str]) -> str:
    pages = "\n".join(re.findall(r"\]\((.+)\.md\)", section[2]))
    return f"{section[0]}\n```{{toctree}}\n:hidden:\n:caption: {section[1]}\n\n{pages}\n```\n"


def own_methods(kind: type) -> list[str]:
    """The public methods and properties that arcs defines, and not scikit-learn or `dict`."""
    members = {name: getattr(kind, name, None) for name in dir(kind) if not name.startswith("_")}
    functions = {name: getattr(member, "fget", member) for name, member in members.items()}
    return [
        name
        for name, function in functions.items()
        if inspect.isfunction(function)
        and function.__module__.startswith("arcs")
        and name not in UNLISTED
    ]


def entries(paragraph: re.Match[str]) -> str:
    directives = []
    for name in re.findall(r"`(.+?)`", paragraph[0]):
        thing = operator.attrgetter(name)(arcs)
        kind = "class" if inspect.isclass(thing) else "function"
        directives.append(f".. auto{kind}:: arcs.{name}")
        if kind == "class" and (methods := own_methods(thing)):
            directives.append(f"   :members: {', '.join(methods)}")
    return paragraph[0] + "\n```{eval-rst}\n" + "\n".join(directives) + "\n```\n"


def expand(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] = LIST_OF_PAGES.sub(menu, source[0])
    elif page == "api":
        source[0] = PARAGRAPH_OF_NAMES.sub(entries, source[0])


def name_classes(app: Sphinx, *details: Any) -> tuple[str | None, str | None]:
    """Show a default that is a class by its name, and not by its private module."""
    signature, returned = details[-2:]
    return signature and re.sub(r"<class '[\w.]*\.(\w+)'>", r"\1", signature), returned


def link_names(app: Sphinx, tree: nodes.document) -> None:
    """Link each public name that is set as code to its entry in the reference."""
    for literal in list(tree.findall(nodes.literal)):
        mention = MENTION.fullmatch(literal.astext())
        linked = isinstance(literal.parent, nodes.reference | addnodes.pending_xref)
        if mention and mention[1] in arcs.__all__ and not linked:
            link = addnodes.pending_xref(
                "", refdomain="py", reftype="obj", reftarget=f"arcs.{mention[1]}"
            )
            literal.replace_self(link)
            link += literal


def write_mathml(writer: HTML5Translator, formula: Any) -> None:
    """Browsers draw MathML themselves, so the site needs no script or font from the network."""
    block = isinstance(formula, nodes.math_block)
    mathml = tex2mathml(formula.astext().strip(), as_block=block)
    writer.body.append(f'<div class="math">{mathml}</div>' if block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", expand)
    app.connect("autodoc-process-signature", name_classes)
    app.connect("doctree-read", link_names)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
