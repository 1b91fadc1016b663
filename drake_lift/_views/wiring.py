"""A picture of a diagram, from Drake's Graphviz output."""

import hashlib
import html
import itertools
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from pydrake.systems.framework import Diagram

from drake_lift._model.errors import InputError
from drake_lift._systems.law_system import block_of

_FORMATS = (".svg", ".png", ".pdf", ".dot")
_FILLS = {
    "^Box$": "#fff3a3",
    "Estimator": "#fde9c9",
    "Controller|Commander": "#d7e7fb",
    "Limiter|Planner|Compensator|Correction|Observer": "#e9defa",
    "Plant": "#d8f0dc",
    "plexer|PassThrough": "#f1f1f1",
}


def _facts(diagram: Diagram) -> Iterator[str]:
    def name(locator: tuple[Diagram, int], direction: str) -> str:
        port = getattr(locator[0], f"get_{direction}_port")(locator[1])
        return f"{locator[0].GetSystemPathname()}.{port.get_name()}"

    for sink, source in diagram.connection_map().items():
        yield f"{name(source, 'output')} -> {name(sink, 'input')}"
    for system in diagram.GetSystems():
        yield f"{type(system).__name__} {system.GetSystemPathname()}"
        if (block := block_of(system)) is not None:  # Drake's own systems gain ports by version.
            yield f"{system.get_name()} {[*block.signals]} {[*block.outputs]}"
        if isinstance(system, Diagram):
            yield from _facts(system)


def fingerprint(diagram: Diagram) -> str:
    """A digest of the boxes, ports and wires, the same for any version of Drake or Graphviz."""
    return hashlib.sha256("\n".join(sorted(_facts(diagram))).encode()).hexdigest()[:16]


def _tinted(node: re.Match[str]) -> str:
    kind = re.search(r"<B>(.*?)</B>", node[0])
    fills = (color for word, color in _FILLS.items() if kind and re.search(word, kind[1]))
    return node[0].replace("<TABLE ", f'<TABLE BGCOLOR="{next(fills, "white")}" ', 1)


def dot_text(diagram: Diagram, title: str) -> str:
    """Drake's Graphviz text, tinted and titled, with node names that are the same on every run."""
    numbers, names = itertools.count(1), dict[str, str]()

    def renamed(match: re.Match[str]) -> str:
        return names.get(match[0]) or names.setdefault(match[0], f"s{next(numbers)}")

    text = re.sub(
        r"(?:^|(?<=cluster)|(?<=-> ))s\d+", renamed, diagram.GetGraphvizString(), flags=re.M
    )
    text = re.sub(r"<B>(?:\w+\.)+", "<B>", text).replace(">name=", ">")
    text = text.replace("color=green", 'color="#8fbf9a"').replace("color=blue", 'color="#7d9fd6"')
    text = text.replace('COLOR="green"', 'COLOR="#8fbf9a"').replace(
        'COLOR="blue"', 'COLOR="#7d9fd6"'
    )
    text = re.sub(r"(?s)<TABLE .*?</TABLE>", _tinted, text)
    head, _, body = text.partition("{")
    label = html.escape(title).replace("\\", "&#92;&#92;")
    style = (
        "fontname=Helvetica; ranksep=0.45;\n"
        'node [fontname=Helvetica, fontsize=12]; edge [color="#55607a", arrowsize=0.7];'
    )
    body = body.rstrip().removesuffix("}")
    return f"{head}{{\n{style}{body}labelloc=t; fontsize=28; label=<{label}&#32;>;\n}}\n"


def draw_diagram(diagram: Diagram, path: str | Path, title: str = "") -> Path:
    """Draws any diagram as .svg, .png or .pdf, or writes its .dot text. Returns the file written.

    Without Graphviz's `dot`, it writes the text, beside where the picture would have been.
    """
    path, text = Path(path), dot_text(diagram, title)
    if (suffix := path.suffix.lower()) not in _FORMATS:
        raise InputError(f"{path}: must end in one of {', '.join(_FORMATS)}")
    if suffix == ".dot" or not (dot := shutil.which("dot")):
        path.with_suffix(".dot").write_text(text, "utf-8")
        return path.with_suffix(".dot")
    result = subprocess.run([dot, f"-T{suffix[1:]}"], input=text.encode(), capture_output=True)
    if result.returncode != 0:
        raise InputError(f"{path}: Graphviz failed: {result.stderr.decode(errors='replace')[:300]}")
    mark = f"<!-- wiring {fingerprint(diagram)} -->\n" if suffix == ".svg" else ""
    path.write_bytes(result.stdout + mark.encode())
    return path
