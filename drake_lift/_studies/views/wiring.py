"""A picture of a diagram: its outline, which stays small for any team, or Drake's of every port.

An outline sees through multiplexers and the like, and stacks boxes that differ only by vehicle.
"""

import hashlib
import html
import itertools
import re
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from pydrake.systems.framework import Diagram, OutputPortIndex, System

from drake_lift._diagram.boxes.law_system import block_of, laws_of
from drake_lift._diagram.compiled.netlist import is_router, port_of, sources_in
from drake_lift._diagram.wiring.guest import Guest, controller_in
from drake_lift._diagram.wiring.ports import outputs
from drake_lift._model.errors import InputError
from drake_lift._model.writing import write_whole
from drake_lift._scenario.builds.diagrams import recipe_of
from drake_lift._scenario.builds.supervised import supervised

_FILLS = {
    "^Box$": "#fff3a3",
    "Estimator": "#fde9c9",
    "Controller|Commander": "#d7e7fb",
    "Limiter|Governor|Guard|Surveyor|Saturation": "#e9defa",
    "forward|Compensator|Correction|Observer|Easing|Learned": "#e9defa",
    "Plant": "#d8f0dc",
    "Gate|Supervisor|Failsafe": "#fbdcdc",
    "plexer|PassThrough": "#f1f1f1",
}
_FORMATS = (".svg", ".png", ".pdf", ".dot")
_STYLE = (
    "fontname=Helvetica; ranksep=0.45; labelloc=t;\n"
    'node [fontname=Helvetica, fontsize=12]; edge [color="#55607a", arrowsize=0.7];'
)
_OUTLINE = "newrank=true; ranksep=0.35; node [style=filled, color=gray40, margin=0.12];"
_UNDER_FLY = "What fly adds, over LCM"


def _fill_for(kind: str) -> str:
    return next((color for word, color in _FILLS.items() if re.search(word, kind)), "white")


def _escaped(text: str) -> str:
    """For a label in Graphviz's HTML."""
    return html.escape(text).replace("\\", "&#92;&#92;")


def _kind(system: System) -> str:
    return re.sub(r"_?[\[𝓣].*", "", type(system).__name__)


class Sketch:
    """Of one `root`, whose nodes' names begin with `prefix`."""

    def __init__(self, root: Diagram, prefix: str) -> None:
        self._root, self._prefix = root, prefix
        self._sources = sources_in(root, {})
        self._nodes: dict[System, int] = {}
        self._stacks: list[list[System]] = []
        self._clusters = itertools.count()
        self._body = list(self._gather(root))

    def _gather(self, diagram: Diagram) -> Iterator[str | int]:
        """Lines of text, and among them the number of each stack."""
        numbers: dict[tuple[str, str], int] = {}
        for system in diagram.GetSystems():
            if isinstance(system, Diagram) and not laws_of(system):
                yield f"subgraph cluster_{self._prefix}{next(self._clusters)} {{"
                yield f"label=<<B>{_escaped(system.get_name())}&#32;</B>>; fontsize=16;"
                yield 'labeljust=l; style="rounded,filled"; color="#c5ccd6"; fillcolor="#f8f9fb";'
                yield from self._gather(system)
                yield "}"
            elif not is_router(system):
                key = re.sub(r"_\d+$", "_", system.get_name()), _kind(system)
                if key not in numbers:
                    numbers[key] = len(self._stacks)
                    self._stacks.append([])
                    yield numbers[key]
                self._nodes[system] = numbers[key]
                self._stacks[numbers[key]].append(system)

    def _origins(self, system: System, index: int) -> Iterator[tuple[int, str]]:
        """The stacks that an output's values come from, with the name of the port of each."""
        if system in self._nodes:
            yield self._nodes[system], system.get_output_port(index).get_name()
        elif isinstance(system, Diagram):
            inner, own = system.get_output_port_locator(OutputPortIndex(index))
            yield from self._origins(inner, int(own))
        else:
            yield from self._feeding(system)

    def _feeding(self, system: System) -> Iterator[tuple[int, str]]:
        for index in range(system.num_input_ports()):
            if (system, index) in self._sources:
                yield from self._origins(*self._sources[system, index])

    def _node(self, number: int, used: set[str]) -> str:
        stack = self._stacks[number]
        names, kind = [system.get_name() for system in stack], _kind(stack[0])
        title = names[0] if len(stack) == 1 else f"{names[0]} … {names[-1].rpartition('_')[2]}"
        gives = [name for name in outputs(stack[0]) if name in used]
        lines = [", ".join(gives[k : k + 2]) for k in range(0, len(gives), 2)]
        label = f"<B>{_escaped(title)}&#32;</B>"
        if kind not in ("LawSystem", "Guest"):
            label += f'<BR/><FONT POINT-SIZE="10">{_escaped(kind)}</FONT>'
        for line in lines:
            label += f'<BR/><FONT POINT-SIZE="10" COLOR="#4a5a78"><I>{_escaped(line)}</I></FONT>'
        style = f'fillcolor="{_fill_for(kind)}", shape={"box3d" if len(stack) > 1 else "box"}'
        tip = _escaped(", ".join(names))
        return f'{self._prefix}{number} [label=<{label}>, {style}, tooltip="{tip}"];'

    def lines(self) -> Iterator[str]:
        edges: dict[tuple[int, int], set[str]] = defaultdict(set)
        used: dict[int, set[str]] = defaultdict(set)
        for system, target in self._nodes.items():
            for source, name in self._feeding(system):
                edges[source, target].add(name)
                used[source].add(name)
        for port in outputs(self._root).values():
            for source, name in self._origins(*port_of(port)):
                used[source] = used[source] or {name}
        for item in self._body:
            yield item if isinstance(item, str) else self._node(item, used[item])
        for (source, target), names in sorted(edges.items()):
            ends = f"{self._prefix}{source}", f"{self._prefix}{target}"
            tip = f'tooltip="{_escaped(", ".join(sorted(names)))}"'
            if source < target or not self._stacks[source][0].num_input_ports():
                yield f"{ends[0]} -> {ends[1]} [{tip}];"
            else:  # Boxes are added in the order of the flow, so this wire leads back.
                yield f'{ends[1]} -> {ends[0]} [dir=back, color="#c98a3a", {tip}];'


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
    return node[0].replace("<TABLE ", f'<TABLE BGCOLOR="{_fill_for(kind[1] if kind else "")}" ', 1)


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
    return ["subgraph cluster_fly {", style, *Sketch(guarded, "f").lines(), "}"]


def dot_text(diagram: Diagram, title: str, *, ports: bool) -> str:
    if ports or not isinstance(diagram, Diagram):
        body = _every_port(diagram)
    else:
        body = "\n".join([_OUTLINE, *Sketch(diagram, "s").lines(), *_under_fly(diagram), ""])
    return f"digraph wiring {{\n{_STYLE}\n{body}fontsize=28; label=<{_escaped(title)}&#32;>;\n}}\n"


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
        write_whole(path.with_suffix(".dot"), text)
        return path.with_suffix(".dot")
    result = subprocess.run([dot, f"-T{suffix[1:]}"], input=text.encode(), capture_output=True)
    if result.returncode != 0:
        raise InputError(f"{path}: Graphviz failed: {result.stderr.decode(errors='replace')[:300]}")
    mark = f"<!-- wiring {fingerprint(diagram)} -->\n" if suffix == ".svg" else ""
    write_whole(path, result.stdout + mark.encode())
    return path
