"""What the command prints on standard error, and its exit status."""

import logging
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import count

import click
from tqdm import tqdm

from ..model.errors import ConvergenceError, InputError
from ..runs.notes import listening

SUCCESS, NOT_CONVERGED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def listen(quiet: bool = False) -> None:
    """Print the package's log until the command ends, and each warning once."""
    warned = set()

    def hear(record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            if not quiet:
                say(message)
        elif message not in warned:
            warned.add(message)
            say(f"Warning: {message}")

    click.get_current_context().with_resource(listening(hear))


@contextmanager
def ticking(quiet: bool, in_logs: bool = False) -> Iterator[tqdm]:
    """A line on the terminal with the time that has passed, however long one step takes.

    With `in_logs`, a file or a pipe gets a line in its place, each time that the time has doubled.
    """
    ended = threading.Event()

    def tick() -> None:
        for seconds in count(1):
            if ended.wait(1):
                return
            bar.refresh()
            if in_logs and not (quiet or terminal) and seconds > 1 and seconds.bit_count() == 1:
                say(f"Still working after {seconds} s.")

    terminal = sys.stderr.isatty()
    shown = {"file": sys.stderr, "disable": quiet or not terminal, "leave": False}
    with tqdm(bar_format="Working for {elapsed}", **shown) as bar:
        (ticker := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield bar
        finally:
            ended.set()
            ticker.join()


def count_to(bar: tqdm, total: int, noun: str) -> None:
    """Turn the line of `ticking` into a bar."""
    bar.total = total
    bar.bar_format = f"{{l_bar}}{{bar}}| {{n}}/{total} {noun} [{{elapsed}}<{{remaining}}]"


def explain(error: Exception | None) -> str:
    match error:
        case click.ClickException():
            return error.format_message()
        case InputError() | ConvergenceError() | OSError():
            return str(error)
        case CancelledError():
            return "The cluster has dropped the work. Check its scheduler, and add --resume."
        case MemoryError():
            return "There is not enough memory. Use a coarser --mesh, or fewer samples or frames."
    return f"Unexpected {type(error).__name__}: {error}"


def exit_status(error: Exception) -> int:
    return NOT_CONVERGED if isinstance(error, ConvergenceError) else BAD_INPUT


def say(message: str) -> None:
    """Print to standard error, above any progress bar."""
    tqdm.write(message, file=sys.stderr)
