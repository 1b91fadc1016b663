"""Writes arithmetic as assembly for x86-64 with AVX2 and FMA, on one lane or on four.

A C compiler takes ten times as long over it, and leaves it slower. The code has no branches, so the
best use of the registers is simple: the value that gives way is the one that is next read latest.
"""

import itertools
import re
import struct
from collections import Counter, defaultdict
from typing import NamedTuple

from drake_lift._compile.layout import Layout
from drake_lift._compile.schedule import LATENCIES, ONE, Operation, interleaved, operations

_REGISTERS = 16
_NEVER = 1 << 40
# The code runs as fast as it can be fetched. An address within 128 bytes of a register is three
# bytes shorter, so these point at the places that are spilt to most.
_BASES = [f"%r{name}" for name in ("cx", "dx", "si", "di", "bp", 8, 9, 10, 11, 13, 14, 15)]
_SAVED = "%rbx", "%rbp", "%r13", "%r14", "%r15"  # An odd number, which keeps the stack aligned.
_SPILT = re.compile(r"<(\d+)>")  # Such a place, until they have all been counted.
_CONSTANTS = """.section .rodata
.balign 32
.Lone: .double 1, 1, 1, 1
.Lsign: .quad 1 << 63, 1 << 63, 1 << 63, 1 << 63
.Lsize: .quad ~(1 << 63), ~(1 << 63), ~(1 << 63), ~(1 << 63)
.section .note.GNU-stack,"",@progbits
.text"""
_MASKED = {"neg": "vxorpd .Lsign(%rip)", "fabs": "vandpd .Lsize(%rip)"}


class Assembly(NamedTuple):
    text: str
    size: int  # Of `m`, with room for what the registers cannot hold.
    called: set[str]  # The operations for which it needs a C function, named `call_` and so on.


class _Function:
    """One part. `m` is in %rbx. Operands are in AT&T's order, with the result last."""

    def __init__(self, layout: Layout, work: list[Operation], lanes: int) -> None:
        self._layout, self._lanes, self._kind = layout, lanes, "pd" if lanes > 1 else "sd"
        self._names = [f"%{'y' if lanes > 1 else 'x'}mm{r}" for r in range(_REGISTERS)]
        self.lines, self.size = list[str](), layout.size
        self._reads = defaultdict[int, list[int]](lambda: [_NEVER])  # Of each value, latest first.
        for time in reversed(range(len(work))):
            for value in set(work[time].reads):
                self._reads[value].append(time)
        self._register: dict[int, int] = {}
        self._held: list[int | None] = [None] * _REGISTERS
        self._next_read = [_NEVER] * _REGISTERS
        self._spilt, self._spare = dict[int, int](), list[int]()  # Places in `m`.
        for operation in work:
            self._write(operation)

    def _address(self, place: int) -> str:
        return f"{8 * self._lanes * place}(%rbx)" if place < self._layout.size else f"<{place}>"

    def text(self, name: str) -> str:
        body, width = "\n".join(self.lines), 8 * self._lanes
        first, addresses = width * self._layout.size, {}
        for rank, (place, _) in enumerate(Counter(_SPILT.findall(body)).most_common()):
            base, offset = divmod(width * rank, 256)
            is_near = base < len(_BASES)
            addresses[place] = (
                f"{offset - 128}({_BASES[base]})" if is_near else f"{first + width * rank}(%rbx)"
            )
        lines = [f".globl {name}", f"{name}:", *(f"pushq {own}" for own in _SAVED)]
        lines += "movq %rdi,%rbx", "call .Lpoint", _SPILT.sub(lambda m: addresses[m[1]], body)
        return "\n".join([*lines, *(f"popq {own}" for own in _SAVED[::-1]), "vzeroupper", "ret"])

    def _operand(self, value: int) -> str:
        if value in self._register:
            return self._names[self._register[value]]
        if value == ONE:
            return ".Lone(%rip)"
        return self._address(self._spilt.get(value) or self._layout.places[value])

    def _move(self, source: str, target: str) -> None:
        is_whole = self._lanes > 1 or source[0] == target[0] == "%"
        self.lines.append(f"{'vmovapd' if is_whole else 'vmovsd'} {source},{target}")

    def _vacate(self, r: int) -> int:
        if (value := self._held[r]) is not None:
            is_saved = value == ONE or value in self._spilt or value in self._layout.places
            if not is_saved and self._reads[value][-1] < _NEVER:
                self._spilt[value] = self._spare.pop() if self._spare else self.size
                self.size = max(self.size, self._spilt[value] + 1)
                self._move(self._names[r], self._address(self._spilt[value]))
            del self._register[value]
        self._held[r], self._next_read[r] = None, _NEVER
        return r

    def _least_needed(self) -> int:
        return self._next_read.index(max(self._next_read))

    def _loaded(self, value: int) -> int:
        if value not in self._register:
            r = self._vacate(self._least_needed())
            self._move(self._operand(value), self._names[r])
            self._hold(r, value)
        return self._register[value]

    def _hold(self, r: int, value: int) -> None:
        self._register[value], self._held[r], self._next_read[r] = r, value, self._reads[value][-1]

    def _keenest(self, value: int) -> tuple[bool, int]:
        """Of two operands, the one that is least by this goes in a register."""
        return value not in self._register, self._reads[value][-2]

    def _have_read(self, values: tuple[int, ...]) -> None:
        for value in set(values):
            (reads := self._reads[value]).pop()
            if value in self._register:
                self._next_read[self._register[value]] = reads[-1]

    def _write(self, operation: Operation) -> None:
        node, name, reads = operation
        if name not in LATENCIES:
            r = self._call(name, reads)
        elif name == "const":
            r = self._constant(self._layout.graph.nodes[node].detail)
        elif len(reads) == 3:
            r = self._fused(name, *reads)
        else:
            r = self._plain(name, reads)
        for value in reads:
            if value in self._spilt and self._reads[value][-1] == _NEVER:
                self._spare.append(self._spilt.pop(value))
        self._hold(r, node)
        if node in self._layout.places:
            self._move(self._names[r], self._address(self._layout.places[node]))

    def _constant(self, value: float) -> int:
        r, (bits,) = self._vacate(self._least_needed()), struct.unpack("q", struct.pack("d", value))
        self.lines += f"movabsq ${bits},%rax", f"vmovq %rax,%xmm{r}"
        self.lines.append(f"vbroadcastsd %xmm{r},%ymm{r}" * (self._lanes > 1))
        return r

    def _call(self, name: str, reads: tuple[int, ...]) -> int:
        for r in range(_REGISTERS):
            self._vacate(r)
        for r, value in enumerate(reads):
            self._move(self._operand(value), self._names[r])
        self.lines += f"call call_{name}@PLT", "call .Lpoint"
        self._have_read(reads)
        return 0

    def _plain(self, name: str, reads: tuple[int, ...]) -> int:
        first, *last = sorted(reads, key=self._keenest) if name in ("add", "mul") else reads
        register = self._names[self._loaded(first)]
        operands = ",".join([*map(self._operand, last), register])
        self._have_read(reads)
        target = self._names[r := self._vacate(self._least_needed())]
        if name in _MASKED:
            self.lines.append(f"{_MASKED[name]},{operands},{target}")
        elif name in ("lt", "le"):
            self.lines.append(f"vcmp{name}{self._kind} {operands},{target}")
            self.lines.append(f"vandpd .Lone(%rip),{target},{target}")
        else:
            operands += f",{register}" * (name == "sqrt" and self._lanes == 1)
            self.lines.append(f"v{name}{self._kind} {operands},{target}")
        return r

    def _fused(self, name: str, a: int, b: int, c: int) -> int:
        """The result takes the place of one operand, and only one other may be in memory."""
        a, b = sorted((a, b), key=self._keenest)
        spent = (x for x in (c, a, b) if x in self._register and self._reads[x][-2] == _NEVER)
        absent = (x for x in (c, b) if x not in self._register)
        replaced = next(spent, next(absent, c))
        if replaced == c:
            form, second, third = 231, a, b
        else:
            other = b if replaced == a else a
            is_other = self._keenest(other) < self._keenest(c)
            form, second, third = (213, other, c) if is_other else (132, c, other)
        register = self._names[self._loaded(second)]
        if replaced in self._register and self._reads[replaced][-2] == _NEVER:
            r = self._register[replaced]
        else:
            r = self._vacate(self._least_needed())
            self._move(self._operand(replaced), self._names[r])
        operands = f"{self._operand(third)},{register},{self._names[r]}"
        self._have_read((a, b, c))
        self.lines.append(f"v{name}{form}{self._kind} {operands}")
        return self._vacate(r)


def assembly(layout: Layout, parts: list[int], lanes: int) -> Assembly:
    graph, lines, size, names = layout.graph, [_CONSTANTS], layout.size, set[str]()
    middles = itertools.count(8 * lanes * layout.size + 128, 256)
    lines += ".Lpoint:", *(f"leaq {next(middles)}(%rbx),{base}" for base in _BASES), "ret"
    for p in parts:
        work = operations(graph.nodes, layout.parts[p].nodes, layout.places, fused=not graph.exact)
        function = _Function(layout, interleaved(work), lanes)
        lines.append(function.text(f"part_{p}"))
        size, names = max(size, function.size), names | {operation.name for operation in work}
    return Assembly("\n".join([*lines, ""]), size, names - LATENCIES.keys())
