"""The pages and the gallery's scripts, run and written again with what they print and plot."""

import ast
import contextlib
import io
import pathlib
import re
import shlex
import shutil
import warnings

import jax
from matplotlib import pyplot

from fuzzyjax.cli.main import main

ROOT = pathlib.Path(__file__).parents[2]
SOURCE = ROOT / "build" / "source"  # what Sphinx reads
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)
WRITTEN = re.compile(r"--(plot|report) (\S+\.(?:png|html))")


def _printed(text):
    return f"\n```{{code-block}} text\n:class: output\n\n{text.rstrip()}\n```\n" if text.strip() else ""


def _saved_figures(label):
    shown = ""
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(SOURCE / f"{label}-{number}.png", dpi=110)
        shown += f"\n![The plot that the code makes]({label}-{number}.png)\n"
    pyplot.close("all")
    return shown


def run_python(code, names, label):
    """What the code prints and plots, as Markdown. It runs in single precision, as JAX does by default."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), jax.enable_x64(False), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non-interactive")
        exec(code, names)
    return _printed(printed.getvalue()) + _saved_figures(label)


def run_command(line, label):
    """The same for one line of a shell."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        try:
            main(shlex.split(line, comments=True)[1:])
        except SystemExit as stopped:
            if stopped.code:
                raise RuntimeError(f"{line} ended with the status {stopped.code}") from None
    shown = _printed(printed.getvalue())
    for option, name in WRITTEN.findall(line):
        shutil.copy(name, SOURCE / f"{label}-{name}")
        shown += (
            f"\n![The plots]({label}-{name})\n"
            if option == "plot"
            else f"\n[Open this report.]({label}-{name})\n"
        )
    return shown


def _run_shell(block, label):
    """The block is split after each command of ours, which its output then follows."""
    shown, waiting = "", ""
    for line in block.splitlines():
        waiting += f"{line}\n"
        if line.startswith("fuzzyjax "):
            shown += f"```sh\n{waiting}```\n{run_command(line, label)}\n"
            waiting = ""
    return shown + f"```sh\n{waiting}```\n" * bool(waiting)


def _with_site_links(text):
    """The site has the pages in one folder, and none of the repository's other files."""
    text = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](example-\1.md)", text.replace("](docs/", "]("))
    return re.sub(r"\[([^\]]+)\]\((?:\.\./[^)]*|LICENSE)\)", r"\1", text)


def write_page(page):
    """Run a page's blocks in order, in the current folder. It returns the text, and the names they define."""
    SOURCE.mkdir(parents=True, exist_ok=True)
    names, stem = {"__name__": "example"}, "index" if page.stem == "README" else page.stem

    def with_output(block):
        label = f"{stem}-{block.start()}"
        return (
            block[0] + run_python(block[2], names, label)
            if block[1] == "python"
            else _run_shell(block[2], label)
        )

    text = page.read_text("utf-8")
    if page.stem == "README":  # its excerpts give way to the whole output
        text = re.sub(r"^```text\n.*?^```\n", "", text, flags=re.DOTALL | re.MULTILINE)
    text = BLOCK.sub(with_output, _with_site_links(text))
    (SOURCE / f"{stem}.md").write_text(text, "utf-8")
    return text, names


def write_example(script):
    """Run a script of the gallery. It returns the text of its page, and the names that it defines."""
    SOURCE.mkdir(parents=True, exist_ok=True)
    code, names = script.read_text("utf-8"), {"__name__": "example"}
    module = ast.parse(code)
    title, _, introduction = ast.get_docstring(module).partition("\n")
    shown = run_python(code, names, f"example-{script.stem}")
    body = "\n".join(code.splitlines()[module.body[0].end_lineno :]).strip()
    text = (
        f"# {title}\n{introduction}\n{shown}\nThis is `examples/{script.name}`:\n\n```python\n{body}\n```\n"
    )
    (SOURCE / f"example-{script.stem}.md").write_text(text, "utf-8")
    return text, names
