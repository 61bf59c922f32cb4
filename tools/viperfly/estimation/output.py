"""Show and write results, never harming an input, nor an earlier result when the work fails."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from viperfly.errors import UserError


def check_outputs(inputs: Sequence[Path], *files: Path | None, plot: Path | None = None) -> None:
    """Refuse, before any work is done, what could not or must not be written."""
    if plot and plot.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise UserError(f"{plot} is no kind of picture: end the name in .png, .svg or .pdf")
    taken = set()
    for path in filter(None, (*files, plot)):
        if path.resolve() in taken:
            raise UserError(f"{path} is named twice, and cannot hold both")
        taken.add(path.resolve())
        if path.is_dir():
            raise UserError(f"{path} is a folder: give a file's name")
        if not path.parent.is_dir():
            raise UserError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise UserError(f"{path} is an input: choose another name for the output")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` only if the block succeeds."""
    if path.exists() and not path.is_file():  # a pipe or a terminal
        yield path
        return
    target = path.resolve()
    draft = target.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def save_plot(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=100)
