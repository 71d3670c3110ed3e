"""`fem-drift demo`"""

from pathlib import Path

import click
import numpy as np

from .. import cases
from ..io.results import read_results
from ..runs.demo import write_demo, write_film_demo, write_video_demo
from ..runs.notes import log
from . import options, reconstruct, track
from .messages import SUCCESS, listen


@click.command("demo")
@click.argument("folder", type=options.path, default="fem-drift-demo")
@options.option("--film", bool, "Track a film, in place of the paper's problem.")
@options.option("--video", bool, "Only write the tutorial's colour video, with its mask and marks.")
def command(folder: Path, film: bool, video: bool) -> int:
    """Write data, recover the drift or the flow, and print the error.

    The files go to FOLDER, by default fem-drift-demo.
    """
    listen()
    if film and video:
        raise click.UsageError("Give --film or --video, not both.")
    if video:
        click.echo(f"Wrote {', '.join(map(str, write_video_demo(folder)))}")
        return SUCCESS
    return _film(folder) if film else _snapshot(folder)


def _snapshot(folder: Path) -> int:
    log.info("Simulating the data for the drift 1 + sin(pi x) sin(pi y).")
    problem, data, results = write_demo(folder)
    log.info("Running: fem-drift reconstruct %s %s -o %s", problem, data, results)
    context = click.get_current_context()
    status = context.invoke(reconstruct.command, problem=problem, data=[data], output=results)
    error = cases.relative_error(read_results(results).drift, cases.smooth)
    click.echo(f"Relative error of the drift: {error:.2e}")
    return status


def _film(folder: Path) -> int:
    log.info("Simulating a film of dye in a stream that winds between eddies.")
    film, results = write_film_demo(folder)
    log.info("Running: fem-drift track %s -o %s", film, results)
    status = click.get_current_context().invoke(track.command, film=[film], output=results)
    flow = read_results(results)
    truth = cases.example_velocity(flow.x, flow.y[:, None])
    error = np.linalg.norm(flow.on_pixels(flow.velocity) - truth) / np.linalg.norm(truth)
    click.echo(f"The true diffusivity is {cases.EXAMPLE_DIFFUSIVITY:g} mm²/s.")
    click.echo(f"Relative error of the velocity, over the whole picture: {error:.2e}")
    return status
