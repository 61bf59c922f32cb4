"""Talking to the person at the terminal."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from tqdm import tqdm

from viperfly.errors import UserError


class NoAnswer(UserError):
    """Nobody is at the terminal."""


def say(text: str) -> None:
    with tqdm.external_write_mode():
        print(text, flush=True)


def show_reading(facts: Iterable[tuple[str, str]], warnings: Iterable[str]) -> None:
    """How a file was understood, and what was amiss in it."""
    for label, text in facts:
        say(f"  {label + ':':18}{text}")
    for text in warnings:
        print(f"viperfly: warning: {text}", file=sys.stderr)


def progress_bar(unit: str, total: int | None = None, *, in_logs: bool = False) -> Any:
    """It appears once the work has proved long: on a terminal, and `in_logs` now and then in a file too."""
    at_terminal = sys.stderr.isatty()
    return tqdm(
        total=total,
        unit=f" {unit}",
        leave=False,
        disable=not (at_terminal or in_logs),
        delay=0.5 if at_terminal else 2,
        mininterval=0.2 if at_terminal else 5,
        miniters=0,
    )


@contextlib.contextmanager
def progress(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Gives the function that moves a bar to so many of so many."""
    with progress_bar(unit) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show


def ask(question: str, meanwhile: Callable[[], None] | None = None) -> str:
    """Wait for a line. `meanwhile` is called over and over in a thread, to keep the link served."""
    answered = threading.Event()
    failures: list[Exception] = []

    def keep_busy() -> None:
        try:
            while meanwhile and not answered.is_set():
                meanwhile()
        except Exception as failure:
            failures.append(failure)
            say("\nSomething went wrong. Press Enter.")

    print(question, end=" ", flush=True)
    worker = threading.Thread(target=keep_busy, daemon=True)
    worker.start()
    try:
        answer = input()
    except EOFError:
        print()
        raise NoAnswer("there is no answer to read: run this in a terminal") from None
    finally:
        answered.set()
        worker.join()
    if failures:
        raise failures[0]
    return answer.strip()


def confirm(question: str, meanwhile: Callable[[], None] | None = None) -> None:
    if ask(f"{question} [yes/no]", meanwhile).lower() not in ("y", "yes"):
        raise UserError("stopped, since the answer was not yes")
