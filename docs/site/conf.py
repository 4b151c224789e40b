"""Sphinx's settings. `make docs` runs the pages into build/source, and builds the site from there."""

import pathlib
import re
import sys

from docutils import nodes
from latex2mathml.converter import convert

DOCS = pathlib.Path(__file__).parents[1]
sys.path.insert(0, str(DOCS.parent))

project = "fuzzyjax"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
highlight_language = "none"  # for the formulas of docstrings
smartquotes = False  # or the two hyphens of an option would become a dash
toc_object_entries_show_parents = "hide"
suppress_warnings = ["misc.highlighting_failure"]  # for excerpts of files, and for CSV
html_theme = "furo"
html_title = "fuzzyjax"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_math_renderer = "mathml"  # browsers set it themselves, so the site needs no script from elsewhere


def _inline_math(translator, node):
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _display_math(translator, node):
    translator.body.append(f'<div class="formula">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def _contents(pages, caption=None):
    options = ":hidden:\n" + f":caption: {caption}\n" * bool(caption)
    return f"\n```{{toctree}}\n{options}\n" + "".join(f"{page}\n" for page in pages) + "```\n"


def _slug(title):
    return "reference-" + re.sub(r"\W+", "-", title.lower())


def _write_reference(app):
    from docs.site.reference import reference_pages

    for title, text in reference_pages((DOCS / "api.md").read_text("utf-8")).items():
        (app.srcdir / f"{_slug(title)}.rst").write_text(text, "utf-8")


def _with_navigation(text):
    """The README's tables of pages are the site's menu."""
    for caption, table in re.findall(r"^### (.*)\n\n((?:\|.*\n)+)", text, re.MULTILINE):
        text += _contents(re.findall(r"^\| \[.*?\]\((.*?)\.md\)", table, re.MULTILINE), caption)
    return text


def _with_links_to_the_reference(text):
    from docs.site.public_names import exported
    from docs.site.reference import AREA

    names = exported()

    def link(name):
        return f"{{py:obj}}`~fuzzyjax.{name[1]}`" if f"fuzzyjax.{name[1]}" in names else name[0]

    def row(area):
        names = re.sub(r"`(\w+)`", link, area[2])
        return f"| [{area[1]}]({_slug(area[1])}.rst) | {names} |"

    titles = [title for title, _ in AREA.findall(text)]
    return AREA.sub(row, text) + _contents(map(_slug, [*titles, "Results", "Shared members"]))


def _with_thumbnails(text, folder):
    pages = sorted(folder.glob("example-*.md"))
    cards = ""
    for page in pages:
        title = page.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        cards += f"[![]({min(folder.glob(f'{page.stem}-*.png')).name}) {title}]({page.name})\n\n"
    return f"{text}\n```{{container}} gallery\n{cards}```\n" + _contents(page.stem for page in pages)


def _complete(app, name, source):
    if name == "index":
        source[0] = _with_navigation(source[0])
    elif name == "api":
        source[0] = _with_links_to_the_reference(source[0])
    elif name == "gallery":
        source[0] = _with_thumbnails(source[0], app.srcdir)


def setup(app):
    app.add_html_math_renderer("mathml", (_inline_math, None), (_display_math, None))
    app.connect("builder-inited", _write_reference)
    app.connect("source-read", _complete)
