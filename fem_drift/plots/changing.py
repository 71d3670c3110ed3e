"""The moving picture of a flow that changes: the film under its arrows, beside the vorticity."""

from collections.abc import Iterator

import numpy as np

from ..film.result.flow import Flow, coarsened
from ..model.checks import Array
from .panels import Picture
from .screen import Screen, encoded, shown_frames
from .vectors import Arrows, Vectors, leave_room_for_key
from .view import ON_FILM, View, about_zero, bulk

MILLISECONDS = 150
# Of the mesh on which an instant is drawn. A panel shows no finer detail.
MOST_NODES = 40_000


def as_gif(flow: Flow) -> bytes:
    view, shown = View(flow.geometry), shown_frames(flow)
    times, frames = flow.check.times[shown], view.thinned(flow.check.frames[shown])
    velocities, vorticities = [], []
    for now in map(coarsened(flow, MOST_NODES).at, times):
        velocities.append(Vectors(now.velocity))
        vorticities.append(view.field(now.vorticity))
    vorticity = np.array(vorticities)
    pictures = [
        Picture("Film and flow", view.box, frames, view.value, bulk(frames), "grey"),
        Picture("Vorticity", view.box, vorticity, view.rate, about_zero(vorticity), "signed"),
    ]
    screen = Screen(view, pictures)
    fastest = float(np.median(flow.course.fastest)) or None
    arrows = Arrows(screen.panels[0], velocities[0], density=1.3, fastest=fastest, color=ON_FILM)
    leave_room_for_key(screen.panels[1])

    def screens() -> Iterator[Array]:
        played = screen.played(times, arrows.quiver)
        for velocity in velocities:
            arrows.update(velocity)
            yield next(played)

    return encoded(screens(), MILLISECONDS)
