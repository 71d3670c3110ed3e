import io

import handmade
import numpy as np
import pytest
from matplotlib.contour import ContourSet
from PIL import Image, ImageSequence
from skfem import MeshTri

from fem_drift import Field, InputError, plot
from fem_drift.fem.field import lagrange_basis
from fem_drift.fem.vector import VectorField
from fem_drift.film.result.flow import Check
from fem_drift.plots import as_png
from fem_drift.plots.check import as_gif


def uniform(basis, u, v):
    return VectorField(*(Field(basis, np.full(basis.N, value)) for value in (u, v)))


def hatching(axes):
    return [item for item in axes.collections if isinstance(item, ContourSet)]


def test_the_overview_has_units_a_logarithmic_spread_and_hatching():
    flow = handmade.flow()
    figure = plot(flow)
    panels = [axes for axes in figure.axes if axes.images]
    bars = [axes.images[0].colorbar for axes in panels]
    assert [bar.ax.get_ylabel() for bar in bars[1:3]] == ["µm/h", "µm/h"]
    assert [bar.ax.get_yscale() for bar in bars] == ["linear", "linear", "log", "linear"]
    assert {axes.get_xlabel() for axes in panels} == {"x (µm)"}
    speed = np.where(
        flow.mask, np.hypot(*handmade.velocity(flow.x, flow.y[:, None] + 0 * flow.x)), np.nan
    )
    assert panels[1].images[0].get_array().filled(np.nan) == pytest.approx(speed, nan_ok=True)
    assert bars[1].extend == "max"  # the fastest place is not determined, and sets no scale

    for axes in panels[:2]:
        [[region]] = (item.get_paths() for item in hatching(axes))
        assert region.contains_points([(0.95, 0.5), (0.5, 0.8)]).tolist() == [True, False]
    assert "not determined" in figure.get_supxlabel()
    assert flow.warnings[0] in figure.get_supxlabel()


@pytest.mark.parametrize(("width", "height", "speed"), [(2e-5, 1e-6, 1e-12), (1e3, 9e3, 1e9)])
def test_arrows_keep_their_angle_on_thin_regions_in_any_units(width, height, speed):
    origin = 1e5 * width
    basis = lagrange_basis(MeshTri().scaled([width, height]).translated([origin, -origin]), 1)
    plain = handmade.flow()
    flow = handmade.flow(
        velocity=uniform(basis, -speed, 2 * speed),
        uncertainty=uniform(basis, 0, 0),
        x=origin + width * plain.x,
        y=height * plain.y - origin,
    )
    figure = plot(flow)
    figure.draw_without_rendering()
    streams, speeds = figure.axes[:2]
    assert not hatching(streams)
    lines = streams.collections[0]
    for segment in lines.get_segments():
        dx, dy = np.diff(lines.get_transform().transform(segment[[0, -1]]), axis=0)[0]
        assert (dx < 0, dy / dx) == (True, pytest.approx(-2, rel=0.01))
    arrows = speeds.collections[0]
    assert (arrows.V / arrows.U)[~arrows.Umask] == pytest.approx(-2)


@pytest.mark.parametrize(("value", "unknown"), [(0, 0), (1e200, np.nan)])
def test_a_flow_at_rest_or_beyond_repair_is_drawn(value, unknown):
    plain = handmade.flow()
    field, spread = (uniform(plain.velocity.x.basis, v, v) for v in (value, unknown))
    blank = np.full((1, 9, 13), unknown, dtype=float)
    changes = {"residual": blank[0], "check": Check(plain.times[:1], blank, blank)}
    flow = handmade.flow(velocity=field, uncertainty=spread, converged=False, **changes)
    figure = plot(flow)
    assert figure.get_suptitle().startswith("NOT converged")
    assert as_png(figure).startswith(b"\x89PNG")
    assert as_gif(flow).startswith(b"GIF")


def test_the_gif_shows_film_and_prediction_on_one_scale():
    plain = handmade.flow()
    frames = np.ones((2, 9, 13)) * [[[0.0]], [[1.0]]]
    flow = handmade.flow(check=Check(plain.times[:2], frames, 0.25 + frames / 2))
    greys = []
    for screen in ImageSequence.Iterator(Image.open(io.BytesIO(as_gif(flow)))):
        middles = [(share * screen.width, 0.4 * screen.height) for share in (0.2, 0.5)]
        greys.append([screen.convert("L").getpixel(middle) for middle in middles])
    assert np.array(greys) / 255 == pytest.approx(np.array([[0, 0.25], [1, 0.75]]), abs=0.02)


def test_a_flow_has_no_exact_drift():
    with pytest.raises(InputError, match="Leave it out"):
        plot(handmade.flow(), exact=1)
