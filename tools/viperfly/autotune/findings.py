"""What autotune hands to the user, at the terminal or on the page."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Findings:
    summary: str
    picture: bytes  # PNG
    gains: str  # a parameter file
    craft: str  # a scenario
