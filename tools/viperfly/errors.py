"""The error that the command line shows as one line."""


class UserError(Exception):
    """Something the user can put right. The message names the cause and, where known, the remedy."""


def brief(text: str, longest: int = 40) -> str:
    """What was read, made fit to repeat in that line: its two ends, and no control codes."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}...{text[-longest // 2 :]}"
    return "".join(letter if letter.isprintable() else "?" for letter in text)
