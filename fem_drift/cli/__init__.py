"""The command `fem-drift`: arguments in, messages out."""

import io
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from . import check, demo, reconstruct, simulate, track
from .messages import BAD_INPUT, INTERRUPTED, SUCCESS, exit_status, explain, say


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every terminal has Greek letters
        sys.stdout.reconfigure(errors="replace")
    try:
        # On Windows, click would take the formula "x*y" for a pattern of file names.
        status = command.main(
            arguments, "fem-drift", standalone_mode=False, windows_expand_args=False
        )
    except click.Abort:
        status = INTERRUPTED
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = BAD_INPUT
    except Exception as error:
        say(f"Error: {explain(error)}")
        status = exit_status(error)
    sys.exit(status or SUCCESS)


@click.group(
    commands=[module.command for module in (demo, track, reconstruct, simulate, check)],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="fem-drift", message="%(prog)s %(version)s")
def command() -> None:
    """Recover a flow from a film (track), or a drift along x from one snapshot (reconstruct).

    The exit status is 0 for success, 1 if the iteration did not converge, and 2 for bad input.
    """
