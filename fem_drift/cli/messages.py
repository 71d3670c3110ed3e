"""What the command prints on standard error, and its exit status."""

import logging
import sys
from concurrent.futures import CancelledError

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


def explain(error: Exception | None) -> str:
    match error:
        case click.ClickException():
            return error.format_message()
        case InputError() | ConvergenceError() | OSError():
            return str(error)
        case CancelledError():
            return "The cluster has dropped the work. Check its scheduler, and add --resume."
        case MemoryError():
            return "There is not enough memory. Use a coarser --mesh, or fewer samples."
    return f"Unexpected {type(error).__name__}: {error}"


def exit_status(error: Exception) -> int:
    return NOT_CONVERGED if isinstance(error, ConvergenceError) else BAD_INPUT


def say(message: str) -> None:
    """Print to standard error, above any progress bar."""
    tqdm.write(message, file=sys.stderr)
