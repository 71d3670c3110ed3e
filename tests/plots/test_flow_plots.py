import io

import handmade
import motions
import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.quiver import QuiverKey
from PIL import Image, ImageSequence
from skfem import MeshTri

from fem_drift import Field, InputError, plot
from fem_drift.fem.field import lagrange_basis
from fem_drift.fem.vector import VectorField
from fem_drift.film.result.flow import Check
from fem_drift.film.result.migration import motion_of
from fem_drift.plots import as_png, changing, draw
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
    assert [bar.ax.get_yscale() for bar in bars] == ["linear", "linear", "log"] + 3 * ["linear"] + [
        "log"
    ]
    assert {axes.get_xlabel() for axes in panels} == {"x (µm)"}
    speed = np.where(
        flow.mask, np.hypot(*handmade.velocity(flow.x, flow.y[:, None] + 0 * flow.x)), np.nan
    )
    assert panels[1].images[0].get_array().filled(np.nan) == pytest.approx(speed, nan_ok=True)
    assert bars[1].extend == "max"  # the fastest place is not determined, and sets no scale

    for axes in panels[:2]:
        [[region]] = (item.get_paths() for item in hatching(axes))
        assert region.contains_points([(0.95, 0.5), (0.5, 0.8)]).tolist() == [True, False]
    assert panels[5].images[0].get_array().min() > 0.99, "the match"
    assert "not determined" in figure.get_supxlabel()
    assert flow.warnings[0] in figure.get_supxlabel()


@pytest.mark.parametrize(("width", "height", "speed"), [(2e-5, 1e-6, 1e-12), (1e3, 9e3, 1e9)])
def test_arrows_keep_their_angle_on_thin_regions_in_any_units(width, height, speed):
    origin = 1e5 * width
    basis = lagrange_basis(MeshTri().scaled([width, height]).translated([origin, -origin]), 1)
    plain = handmade.flow()
    fields = {"velocity": uniform(basis, -speed, 2 * speed), "uncertainty": uniform(basis, 0, 0)}
    axes = {"x": origin + width * plain.x, "y": height * plain.y - origin}
    flow = handmade.flow(**fields, **axes, motion=motion_of(**fields, **axes, time=0))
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


def test_the_overview_of_a_flow_that_changes():
    aside = np.zeros((36, 48))
    aside[3, 5] = 0.4
    figure = plot(motions.flow(set_aside=aside))
    assert figure.get_suptitle().startswith("A flow that changes by 30%")
    images = {axes.get_title(): axes.images[0].get_array() for axes in figure.axes if axes.images}
    expected = motions.vorticity(motions.X, motions.Y[:, None], 4)
    assert images["Vorticity at t = 4 s"].data == pytest.approx(expected, abs=0.005)
    assert np.array_equal(images["Set aside as not carried"], aside)
    [course] = (axes for axes in figure.axes if axes.get_xlabel() == "t (s)")
    assert np.array_equal(course.lines[0].get_xdata(), motions.TIMES)


@pytest.mark.parametrize("width", [2, 14, 33, 90])
def test_no_label_is_cut_off(width):
    flow = motions.flow(x=np.linspace(-1e3, width - 1e3, 48), warnings=("Much doubt. " * 40,))
    figure = plot(flow)
    used = figure.get_tightbbox()
    assert np.all(used.min > 0)
    assert np.all(used.max < figure.get_size_inches())


def test_the_gif_of_a_flow_that_changes_shows_its_vorticity_move():
    with Image.open(io.BytesIO(changing.as_gif(motions.flow()))) as gif:
        screens = [np.array(s.convert("RGB"), int) for s in ImageSequence.Iterator(gif)]
    assert len(screens) == 8
    rows, columns, _ = screens[0].shape
    redness = [s[int(0.45 * rows), columns // 2 : -40] @ (1, 0, -1) for s in screens]
    assert np.all(np.diff([line.argmin() for line in redness]) > 0), "to the right"


def drawn(field, **options):
    axes = Figure().subplots()
    artist = draw(axes, field, **options)
    axes.figure.draw_without_rendering()
    return axes, artist


def shape_of(arrow):
    """The length in pixels and the angle in degrees of each arrow, as it is drawn."""
    outlines = [arrow.get_transform().transform(path.vertices) for path in arrow.get_paths()]
    dx, dy = np.array([outline[3] - (outline[0] + outline[6]) / 2 for outline in outlines]).T
    return np.hypot(dx, dy), np.degrees(np.arctan2(dy, dx))


def test_arrows_have_the_lengths_that_their_key_says_and_avoid_the_mask():
    flow = motions.flow(steady=True, mask=motions.post())
    axes, arrows = drawn(flow.velocity)
    [key] = (artist for artist in axes.artists if isinstance(artist, QuiverKey))
    assert (key.label, axes.get_xlabel()) == ("5 µm/s", "x (µm)")
    shown = ~arrows.Umask
    assert np.array_equal(shown, flow.geometry.in_mask(arrows.XY.T))
    u, v = motions.eddies(*arrows.XY[shown].T, 3)
    lengths, angles = (part[shown] for part in shape_of(arrows))
    long = np.hypot(u, v) > 1
    assert angles[long] == pytest.approx(np.degrees(np.arctan2(v, u))[long], abs=0.5)
    assert (5 * lengths / shape_of(key.vector)[0])[long] == pytest.approx(
        np.hypot(u, v)[long], 0.01
    )


def test_on_the_globe_a_flow_to_the_north_east_points_there():
    axes, arrows = drawn(motions.on_globe(lambda x, y: (1 + 0 * x, 1 + 0 * x)).velocity)
    lengths, angles = shape_of(arrows)
    assert angles[abs(arrows.Y - 60) < 0.5] == pytest.approx(45, abs=0.5)
    assert lengths == pytest.approx(lengths[0], rel=1e-3)
    assert axes.artists[0].label == "1 m/s"


def test_streamlines_keep_their_stream_function_and_the_users_axes():
    flow = motions.flow(steady=True)
    axes = Figure().subplots()
    draw(axes, flow.vorticity, "Mine", signed=True)
    axes.set(xlim=(105, 120), xlabel="along")
    lines = draw(axes, flow.velocity, style="streamlines").lines
    assert (axes.get_xlim(), axes.get_title(), axes.get_xlabel()) == ((105, 120), "Mine", "along")
    to_data = lines.get_transform() - axes.transData
    along = [motions.stream_function(*to_data.transform(s).T, 3) for s in lines.get_segments()]
    assert max(map(np.ptp, along)) < 0.01 * np.ptp(np.concatenate(along))


def test_the_residual_is_drawn_in_its_place_but_a_bare_array_has_none():
    flow = motions.flow(steady=True)
    _, image = drawn(flow.residual)
    assert image.get_extent() == pytest.approx([99.75, 123.75, -7.2, 7.2])
    assert np.array_equal(image.get_array(), flow.residual)
    with pytest.raises(InputError, match="from_grid"):
        drawn(flow.residual[2:])
    with pytest.raises(InputError, match="'arrows' or 'streamlines'"):
        drawn(flow.velocity, style="quiver")


def test_a_flow_has_no_exact_drift():
    with pytest.raises(InputError, match="Leave it out"):
        plot(handmade.flow(), exact=1)
