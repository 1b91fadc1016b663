"""What this processor can do, as flags for the compiler. They are part of each library's key."""

import functools
import platform
import sys
from pathlib import Path

_FUSED = ("-mfma", "-ffp-contract=fast", "-fexpensive-optimizations")
_EXACT = ("-ffp-contract=off",)  # Each product and sum is rounded, as the interpreter rounds them.
_AVX2, _PORTABLE = 4, 2  # Lanes. Every 64-bit processor has registers for two.
_LIBMVEC = "_ZGVdN4v_"  # The prefix of glibc's vector functions for AVX2.


@functools.cache
def _features() -> frozenset[str]:
    try:
        return frozenset(Path("/proc/cpuinfo").read_text().split())
    except OSError:
        return frozenset()


def most_lanes() -> int:
    """How many flights go side by side in a register."""
    return _AVX2 if {"avx2", "fma"} <= _features() else _PORTABLE


def can_assemble(lanes: int) -> bool:
    """Whether x86.py writes for this processor, and for so many."""
    return most_lanes() == _AVX2 and lanes in (1, _AVX2) and sys.maxsize > 2**32


def flags_for(lanes: int, *, exact: bool = False) -> tuple[str, ...]:
    if exact:
        return _EXACT
    flags = ["-O2", *(_FUSED if "fma" in _features() else _EXACT)]
    if lanes == _AVX2:
        flags.append("-mavx2")
        if platform.libc_ver()[0] == "glibc":  # Its libm brings libmvec with it.
            flags.append(f"-DLIBMVEC={_LIBMVEC}")
    return tuple(flags)
