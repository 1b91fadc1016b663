"""What this processor can do, as flags for the compiler. They are part of each library's key."""

import functools
import platform
from pathlib import Path

_FUSED = ("-mfma", "-ffp-contract=fast", "-fexpensive-optimizations")
EXACT = ("-ffp-contract=off",)  # Each product and sum is rounded, as the interpreter rounds them.

# By width: the feature that it needs, and the prefix of glibc's vector functions.
_VECTORS = {8: ("avx512f", "_ZGVeN8v_"), 4: ("avx2", "_ZGVdN4v_")}
_PORTABLE = 2  # Lanes. Every 64-bit processor has registers this wide.


@functools.cache
def _features() -> frozenset[str]:
    try:
        return frozenset(Path("/proc/cpuinfo").read_text().split())
    except OSError:
        return frozenset()


def most_lanes() -> int:
    """How many flights fit side by side in a register."""
    widths = (lanes for lanes, (need, _) in _VECTORS.items() if {need, "fma"} <= _features())
    return next(widths, _PORTABLE)


def flags_for(lanes: int) -> tuple[str, ...]:
    flags = ["-O2", *(_FUSED if "fma" in _features() else EXACT)]
    if lanes in _VECTORS:
        need, prefix = _VECTORS[lanes]
        flags.append(f"-m{need}")
        if platform.libc_ver()[0] == "glibc":  # Its libm brings libmvec with it.
            flags.append(f"-DLIBMVEC={prefix}")
    return tuple(flags)
