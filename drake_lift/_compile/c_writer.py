"""Writes a Graph as source files, on the numbers of c/lanes.h, for the loop of c/loop.c.

Its arithmetic is written as C, or where x86.py can, as assembly.
"""

import math
from collections.abc import Iterable
from importlib.resources import files

from drake_lift._compile import x86
from drake_lift._compile.graph import Graph, Phases
from drake_lift._compile.layout import Layout

# A C compiler's time grows faster than a function's length, so no part is longer than this.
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
    return f"static const int {name}[] = {{{','.join(map(str, [*values, -1]))}}};"


def _expression(name: str, operands: list[str]) -> str:
    return _FORMS.get(name, f"lift_{name}({', '.join(['{}'] * len(operands))})").format(*operands)


def _function(layout: Layout, index: int) -> str:
    lines, names, places = [], dict[int, str](), layout.places
    for k in layout.parts[index].nodes:
        name, reads, detail = layout.graph.nodes[k]
        if name == "routine":
            results = layout.parts[index].nodes[1:]
            kept = {layout.graph.nodes[i].detail: places[i] for i in results}
            lines += [
                _table("to", (kept.get(i, layout.waste) for i in range(detail.results))),
                _table("sizes", detail.sizes),
                _table("at", (places[i] for i in reads)),
                f"{detail.name}(sizes, m, at, to);",
            ]
        elif name != "result":
            operands = [names.get(i) or f"m[{places[i]}]" for i in reads]
            value = f"each({_literal(detail)})" if name == "const" else _expression(name, operands)
            names[k], stored = f"x{k}", f"m[{places[k]}] = " if k in places else ""
            lines.append(f"const number x{k} = {stored}{value};")
    return "\n".join([f"void part_{index}(number* m) {{", *lines, "}\n"])


def _for_assembly(name: str) -> str:
    """An operation that is no instruction, as a function that can be called."""
    operands = ["x", "y"][: 1 + (name in ("pow", "constpow", "atan2"))]
    declared = ", ".join(f"number {operand}" for operand in operands)
    return f"number call_{name}({declared}) {{ return {_expression(name, operands)}; }}\n"


def _loop(layout: Layout, size: int) -> str:
    """c/loop.c, after what it needs to know."""
    graph, (parameters, states, feeds), parts = layout.graph, layout.graph.sizes, layout.parts
    moves = [(parameters + i, layout.places[k]) for i, k in enumerate(graph.next_state)]
    moves = [(target, source) for target, source in moves if target != source]
    shifts = [move for move in moves if graph.next_state[move[0] - parameters] < sum(graph.sizes)]
    read = {i for part in parts for k in part.nodes for i in graph.nodes[k].reads}
    read |= {*graph.outputs, *(source for _, source in shifts)}
    needed = dict.fromkeys([*shifts, *(move for move in moves if move[0] in read)])
    moves = list(needed | dict.fromkeys(moves))
    sizes = {"PARAMETERS": parameters, "STATES": states, "FEEDS": feeds, "MEMORY": size}
    sizes |= {"OUTPUTS": len(graph.outputs), "MOVES": len(moves), "SHIFTS": len(shifts)}
    sizes["NEEDED"] = len(needed)
    lines = [f"enum {{ {', '.join(f'{name} = {size}' for name, size in sizes.items())} }};"]
    lines += [
        _table("targets", (target for target, _ in moves)),
        _table("sources", (source for _, source in moves)),
        _table("outputs", (layout.places[k] for k in graph.outputs)),
        *(f"void part_{p}(number*);" for p in range(len(parts))),
    ]
    for name in Phases._fields:
        calls = (f"part_{p}(m);" for p, part in enumerate(parts) if part.phase == name)
        lines.append(f"static void {name}(number* m) {{ {' '.join(calls)} }}")
    return "\n".join([*lines, _own_c("loop.c")])


def source_files(graph: Graph, assembled_lanes: int = 0) -> dict[str, str]:
    """By name. The arithmetic is in C, unless it is to be assembled for so many lanes."""
    layout = Layout(graph, len(graph.nodes) if assembled_lanes else _PART)
    routines = [p for p, part in enumerate(layout.parts) if layout.is_routine(part)]
    others = [p for p in range(len(layout.parts)) if p not in routines]
    shared = [_function(layout, p) for p in routines]
    assembly, size, bodies = {}, layout.size, list[str]()
    if assembled_lanes:
        assembly["parts.s"], size, called = x86.assembly(layout, others, assembled_lanes)
        shared += map(_for_assembly, sorted(called))
    else:
        groups = (others[k : k + _PARTS_A_FILE] for k in range(0, len(others), _PARTS_A_FILE))
        bodies += ("".join(_function(layout, p) for p in group) for group in groups)
    bodies.append("".join(shared) + _loop(layout, size))
    if routines:
        bodies.append(_own_c("matrices.c"))
    return assembly | {f"{k}.c": _own_c("lanes.h") + body for k, body in enumerate(bodies)}
