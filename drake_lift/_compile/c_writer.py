"""Writes a Graph as C, on the numbers of c/lanes.h, for the loop of c/loop.c.

All values that last are in one array, `m`: the parameters, the state, the feed, and then what one
part of the work leaves for another.
"""

import math
from collections.abc import Iterable, Iterator
from importlib.resources import files

from drake_lift._compile.graph import Graph, Phases

# A compiler's time grows faster than a function's length, so the work is cut into parts this long.
_PART = 1000
_PARTS_A_FILE = 8  # Files are compiled side by side.
_FORMS = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "sq": "{0} * {0}",
    "twice": "{0} + {0}",
    "inv": "1.0 / {}",
    "constpow": "lift_pow({}, {})",
}


def _own_c(name: str) -> str:
    return files(__package__).joinpath("c", name).read_text("utf-8")


def _literal(value: float) -> str:
    return value.hex() if math.isfinite(value) else f"({value > 0:d}.0 - {value < 0:d}.0) / 0.0"


def _table(name: str, values: Iterable[int]) -> str:
    return f"static const int {name}[] = {{{', '.join(map(str, [*values, -1]))}}};"


class _Writer:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._nodes = graph, graph.nodes
        phases = graph.phases()
        self.parts = [
            (phase, part) for phase, own in phases._asdict().items() for part in self._cut(own)
        ]
        home = {k: p for p, (_, part) in enumerate(self.parts) for k in part}
        last_read = {i: p for k, p in home.items() for i in self._nodes[k].reads}
        later = {i for k in (*phases.step, *phases.report) for i in self._nodes[k].reads}
        lasting = [*graph.next_state, *graph.outputs, *later.intersection(phases.prepare)]
        last_read |= dict.fromkeys(lasting, len(self.parts))

        # A value gets a place in `m` if a later part reads it. After that the place is used again.
        self.size = sum(graph.sizes)
        self._places = {k: k for k in range(self.size)}
        free: list[int] = []
        freed_after: list[list[int]] = [[] for _ in range(len(self.parts) + 1)]
        for p, (_, part) in enumerate(self.parts):
            for k in part:
                name, reads, detail = self._nodes[k]
                if name == "routine":
                    self._places[k] = self._reserve(detail.results)
                elif name == "result":
                    self._places[k] = self._places[reads[0]] + detail
                elif last_read.get(k, p) > p:
                    self._places[k] = free.pop() if free else self._reserve(1)
                    freed_after[last_read[k]].append(self._places[k])
            free += freed_after[p]

    def _reserve(self, count: int) -> int:
        self.size += count
        return self.size - count

    def _cut(self, phase: list[int]) -> Iterator[list[int]]:
        """A routine begins a part, as it finds its arguments in `m`. Its results need no code."""
        part: list[int] = []
        lines = 0
        for k in phase:
            if part and (self._nodes[k].name == "routine" or lines == _PART):
                yield part
                part, lines = [], 0
            part.append(k)
            lines += self._nodes[k].name != "result"
        yield part

    def function(self, index: int) -> str:
        lines, names = [], dict[int, str]()
        for k in self.parts[index][1]:
            name, reads, detail = self._nodes[k]
            if name == "routine":
                lines += [
                    _table("sizes", detail.sizes),
                    _table("at", (self._places[i] for i in reads)),
                    f"{detail.name}(sizes, m, at, m + {self._places[k]});",
                ]
            elif name != "result":
                operands = [names.get(i) or f"m[{self._places[i]}]" for i in reads]
                form = _FORMS.get(name, f"lift_{name}({', '.join(['{}'] * len(reads))})")
                value = f"each({_literal(detail)})" if name == "const" else form.format(*operands)
                names[k], kept = f"x{k}", f"m[{self._places[k]}] = " if k in self._places else ""
                lines.append(f"const number x{k} = {kept}{value};")
        return "\n".join([f"void part_{index}(number* m) {{", *lines, "}\n"])

    def layout(self) -> str:
        """What c/loop.c needs to know."""
        graph, (parameters, states, feeds) = self._graph, self._graph.sizes
        moves = [(parameters + i, self._places[k]) for i, k in enumerate(graph.next_state)]
        moves = [(target, source) for target, source in moves if target != source]
        shifts = [(target, source) for target, source in moves if source < sum(graph.sizes)]
        moves = list(dict.fromkeys([*shifts, *moves]))
        sizes = {"PARAMETERS": parameters, "STATES": states, "FEEDS": feeds, "MEMORY": self.size}
        sizes |= {"OUTPUTS": len(graph.outputs), "MOVES": len(moves), "SHIFTS": len(shifts)}
        lines = [f"enum {{ {', '.join(f'{name} = {size}' for name, size in sizes.items())} }};"]
        lines += [
            _table("targets", (target for target, _ in moves)),
            _table("sources", (source for _, source in moves)),
            _table("outputs", (self._places[k] for k in graph.outputs)),
            *(f"void part_{p}(number*);" for p in range(len(self.parts))),
        ]
        for name in Phases._fields:
            calls = (f"part_{p}(m);" for p, (phase, _) in enumerate(self.parts) if phase == name)
            lines.append(f"static void {name}(number* m) {{ {' '.join(calls)} }}")
        return "\n".join([*lines, ""])


def c_files(graph: Graph) -> list[str]:
    writer, header = _Writer(graph), _own_c("lanes.h")
    functions = [writer.function(p) for p in range(len(writer.parts))]
    starts = range(0, len(functions), _PARTS_A_FILE)
    bodies = ["".join(functions[start : start + _PARTS_A_FILE]) for start in starts]
    bodies.append(writer.layout() + _own_c("loop.c"))
    if any(node.name == "routine" for node in graph.nodes):
        bodies.append(_own_c("matrices.c"))
    return [header + body for body in bodies]
