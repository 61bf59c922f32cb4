"""The error that the command line shows as one line."""

import shlex


class UserError(Exception):
    """Something the user can put right. The message names the cause and, where known, the remedy."""


def printable(text: str) -> str:
    """Text from a file or the link, where anyone can transmit, must not reach a terminal as control codes."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def brief(text: str, longest: int = 40) -> str:
    """What was read, made fit to repeat in that line: its two ends, and no control codes."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}...{text[-longest // 2 :]}"
    return printable(text)


class OptionNeeded(UserError):
    """The command line shows the whole command that would work: the same one, with `options` added."""

    def __init__(self, cause: str, options: tuple[str, ...]) -> None:
        super().__init__(cause, options)
        self.cause, self.options = cause, options

    def __str__(self) -> str:
        return f"{self.cause}. Give {shlex.join(self.options)}"
