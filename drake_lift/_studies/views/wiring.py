"""A picture of a diagram: its outline, or every port as Drake draws it."""

import hashlib
import itertools
import re
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from pydrake.systems.framework import Diagram

from drake_lift._diagram.boxes.law_system import block_of
from drake_lift._diagram.wiring.guest import Guest, controller_in
from drake_lift._model.errors import InputError
from drake_lift._scenario.builds.diagrams import recipe_of
from drake_lift._scenario.builds.supervised import supervised
from drake_lift._studies.views.outline import Outline, escaped, fill_for

_FORMATS = (".svg", ".png", ".pdf", ".dot")
_STYLE = (
    "fontname=Helvetica; ranksep=0.45; labelloc=t;\n"
    'node [fontname=Helvetica, fontsize=12]; edge [color="#55607a", arrowsize=0.7];'
)
_OUTLINE = "newrank=true; ranksep=0.35; node [style=filled, color=gray40, margin=0.12];"
_UNDER_FLY = "What fly adds, over LCM"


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
    return node[0].replace("<TABLE ", f'<TABLE BGCOLOR="{fill_for(kind[1] if kind else "")}" ', 1)


def _every_port(diagram: Diagram) -> str:
    """Drake's Graphviz text, tinted, with node names that are the same on every run."""
    numbers = defaultdict[str, int](itertools.count(1).__next__)
    node = re.compile(r"(?:^|(?<=cluster)|(?<=-> ))s\d+", re.MULTILINE)
    text = node.sub(lambda match: f"s{numbers[match[0]]}", diagram.GetGraphvizString())
    text = re.sub(r"<B>(?:\w+\.)+", "<B>", text).replace(">name=", ">")
    for loud, soft in (("green", '"#8fbf9a"'), ("blue", '"#7d9fd6"')):
        text = text.replace(f"color={loud}", f"color={soft}")
        text = text.replace(f'COLOR="{loud}"', f"COLOR={soft}")
    text = re.sub(r"(?s)<TABLE .*?</TABLE>", _tinted, text)
    return text.partition("{")[2].rstrip().removesuffix("}")


def _under_fly(diagram: Diagram) -> list[str]:
    """The gate and the supervisor, which only a flight over LCM has."""
    if (recipe := recipe_of(diagram)) is None or (period := recipe.parts.rig.period) is None:
        return []
    guest = Guest(controller_in(diagram), period)
    try:
        guarded = supervised(recipe.parts, guest, recipe.gains)
    except InputError:  # This scenario cannot be flown so.
        return []
    style = f'label=<<B>{_UNDER_FLY}</B>>; fontsize=16; labeljust=l; style="rounded,dashed";'
    return ["subgraph cluster_fly {", style, *Outline(guarded, "f").lines(), "}"]


def dot_text(diagram: Diagram, title: str, *, ports: bool) -> str:
    if ports or not isinstance(diagram, Diagram):
        body = _every_port(diagram)
    else:
        body = "\n".join([_OUTLINE, *Outline(diagram, "s").lines(), *_under_fly(diagram), ""])
    return f"digraph wiring {{\n{_STYLE}\n{body}fontsize=28; label=<{escaped(title)}&#32;>;\n}}\n"


def draw_diagram(
    diagram: Diagram, path: str | Path, title: str = "", *, ports: bool = False
) -> Path:
    """Draws any diagram as .svg, .png or .pdf, or writes its .dot text. Returns the file written.

    It shows the boxes and the flow between them, with like boxes of the vehicles in one stack, and
    beside a scenario's loop what `fly` adds. With `ports` it shows every system, port and wire.
    Without Graphviz's `dot`, it writes the text, beside where the picture would have been.
    """
    path, text = Path(path), dot_text(diagram, title, ports=ports)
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
