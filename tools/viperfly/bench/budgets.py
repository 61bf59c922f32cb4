"""The limits that the firmware's costs must keep."""

from collections.abc import Mapping
from typing import Any

BUDGETS = {
    "ahrs_instructions_mean": ("at most", 1919),
    "tick_instructions_mean": ("at most", 8000),
    "tick_us_max": ("at most", 750),
    "tick_allocations": ("at most", 0),
    "heap_free_bytes": ("at least", 32_000),
    "stack_bytes": ("at most", 8192),
    "flash_bytes": ("at most", 124_000),  # its sector holds 131,008
}


def misses(figures: Mapping[str, Any]) -> list[str]:
    return [
        name
        for name, (side, limit) in BUDGETS.items()
        if name in figures and (figures[name] > limit if side == "at most" else figures[name] < limit)
    ]
