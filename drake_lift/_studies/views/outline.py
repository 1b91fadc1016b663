"""A diagram's boxes and the flow between them, as Graphviz text that stays small for any team.

Multiplexers and the like are seen through. Boxes that differ only in their vehicle are one stack.
"""

import html
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator

from pydrake.systems.framework import Diagram, OutputPortIndex, System

from drake_lift._diagram.boxes.law_system import laws_of
from drake_lift._diagram.compiled.netlist import is_router, port_of, sources_in
from drake_lift._diagram.wiring.ports import outputs

_FILLS = {
    "^Box$": "#fff3a3",
    "Estimator": "#fde9c9",
    "Controller|Commander": "#d7e7fb",
    "Limiter|forward|Compensator|Correction|Observer|Guard|Easing|Learned|Saturation": "#e9defa",
    "Plant": "#d8f0dc",
    "Gate|Supervisor|Failsafe": "#fbdcdc",
    "plexer|PassThrough": "#f1f1f1",
}


def fill_for(kind: str) -> str:
    return next((color for word, color in _FILLS.items() if re.search(word, kind)), "white")


def escaped(text: str) -> str:
    """For a label in Graphviz's HTML."""
    return html.escape(text).replace("\\", "&#92;&#92;")


def _kind(system: System) -> str:
    return re.sub(r"_?[\[𝓣].*", "", type(system).__name__)


class Outline:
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
                yield f"label=<<B>{escaped(system.get_name())}&#32;</B>>; fontsize=16;"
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
        label = f"<B>{escaped(title)}&#32;</B>"
        if kind not in ("LawSystem", "Guest"):
            label += f'<BR/><FONT POINT-SIZE="10">{escaped(kind)}</FONT>'
        for line in lines:
            label += f'<BR/><FONT POINT-SIZE="10" COLOR="#4a5a78"><I>{escaped(line)}</I></FONT>'
        style = f'fillcolor="{fill_for(kind)}", shape={"box3d" if len(stack) > 1 else "box"}'
        tip = escaped(", ".join(names))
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
            tip = f'tooltip="{escaped(", ".join(sorted(names)))}"'
            if source < target or not self._stacks[source][0].num_input_ports():
                yield f"{ends[0]} -> {ends[1]} [{tip}];"
            else:  # Boxes are added in the order of the flow, so this wire leads back.
                yield f'{ends[1]} -> {ends[0]} [dir=back, color="#c98a3a", {tip}];'
