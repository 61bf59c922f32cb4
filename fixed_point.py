"""The arithmetic that viper lacks: there, `abs`, `min` and `max` are calls, at hundreds of instructions."""

from viper import const, inline

GRAVITY_MM_S2 = const(9808)


@inline
def smaller(first: int, second: int) -> int:
    return first if first < second else second


@inline
def larger(first: int, second: int) -> int:
    return first if first > second else second


@inline
def between(value: int, lowest: int, highest: int) -> int:
    return highest if value > highest else lowest if value < lowest else value


@inline
def clamp(value: int, limit: int) -> int:
    return between(value, -limit, limit)


@inline
def saturate(value: int, highest: int) -> int:
    """Like `clamp`, but as a signed register fills: with room for one more below zero."""
    return between(value, -highest - 1, highest)


@inline
def absolute(value: int) -> int:
    return value if value > 0 else -value


@inline
def magnitude(value: int) -> int:
    """Like `absolute`, but one less below zero, so that both ends of a sensor's range are alike."""
    return value if value >= 0 else -value - 1


@inline
def opposite(first: int, second: int) -> bool:
    """Whether just one of them is negative."""
    return (first ^ second) < 0


@inline
def rounded_shift(value: int, bits: int) -> int:
    return (value + (1 << bits - 1)) >> bits
