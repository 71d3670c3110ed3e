"""The moving picture by which to judge a `Flow`: the film, its prediction and their difference."""

from ..film.result.flow import Flow
from .panels import Picture
from .screen import Screen, encoded, shown_frames
from .view import View, about_zero, bulk

MILLISECONDS = 400


def as_gif(flow: Flow) -> bytes:
    view, check, shown = View(flow.geometry), flow.check, shown_frames(flow)
    frames, predictions = view.thinned(check.frames[shown]), view.thinned(check.predictions[shown])
    misses = frames - predictions
    shared = bulk(frames)
    pictures = [
        Picture("Film", view.box, frames, view.value, shared, "grey"),
        Picture("Prediction", view.box, predictions, view.value, shared, "grey"),
        Picture("Film − prediction", view.box, misses, view.value, about_zero(misses), "signed"),
    ]
    return encoded(Screen(view, pictures).played(check.times[shown]), MILLISECONDS)
