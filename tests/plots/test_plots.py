import io
import pickle
import subprocess
import sys

import handmade
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from skfem import MeshTri
from twins import Twin

import fem_drift as fd
from fem_drift.fem.field import lagrange_basis
from fem_drift.model.errors import InputError
from fem_drift.model.samples import Samples
from fem_drift.plots import as_png, draw, plot


def images(figure):
    return {axes.get_title(): axes.images[0] for axes in figure.axes if axes.images}


def course(figure, label):
    (axes,) = (axes for axes in figure.axes if axes.get_ylabel() == label)
    return axes.lines[0].get_ydata()


def pixels(image):
    """Each pixel's x, y and value."""
    values = image.get_array().filled(np.nan)
    x0, x1, y0, y1 = image.get_extent()
    assert image.origin == "lower"
    rows, columns = (np.indices(values.shape).T + 0.5).T
    return (
        x0 + (x1 - x0) * columns / values.shape[1],
        y0 + (y1 - y0) * rows / values.shape[0],
        values,
    )


def test_a_quadratic_field_is_exact_at_every_pixel_and_its_hole_is_empty():
    x, y, values = pixels(draw(Figure().subplots(), handmade.result().drift))
    hole = np.maximum(abs(x - 0.375), abs(y - 0.375)) < 0.125
    assert np.array_equal(np.isnan(values), hole)
    assert values[~hole] == pytest.approx(handmade.drift(x, y)[~hole])


def test_a_grid_fills_its_box_with_the_nearest_values():
    x, y, values = pixels(draw(Figure().subplots(), Samples.from_grid([[1, 2], [3, 4]])))
    assert np.array_equal(values, 1 + (x > 0.5) + 2 * (y > 0.5))


def test_sparse_samples_are_dots():
    x, y, values = pixels(draw(Figure().subplots(), Samples([0, 1, 0.3], [0, 1, 0.6], [1, 2, 3])))
    distance = np.hypot(x - 0.3, y - 0.6)
    assert np.all(values[distance < 0.01] == 3)
    assert np.isnan(values[(distance > 0.02) & (distance < 0.5)]).all()


def test_draw_takes_a_unit_and_a_logarithmic_scale():
    samples = Samples.from_grid([[1, 10], [10, 100]])
    image = draw(Figure().subplots(), samples, unit="mm/s", log=True)
    assert image.colorbar.ax.get_ylabel() == "mm/s"
    assert image.norm(10) == pytest.approx(0.5)


def test_draw_takes_a_shared_scale_and_keeps_a_label_as_text():
    figure, label = Figure(), "$\\oops$ <&>"
    image = draw(figure.subplots(), handmade.result().drift, label, limits=(0, 9), colorbar=False)
    assert image.get_clim() == (0, 9)
    assert [axes.get_title() for axes in figure.axes] == [label]
    assert as_png(figure).startswith(b"\x89PNG")


def test_the_overview_shows_the_result():
    figure = plot(handmade.result(), exact="0.5 + x*y + 2*x^2")
    shown = images(figure)
    assert len(shown) == 6
    for image in shown.values():
        assert (image.axes.get_xlabel(), image.axes.get_ylabel()) == ("x", "y")
        assert image.colorbar is not None
        assert np.isnan(pixels(image)[2][150, 150])  # within the hole
    assert shown["Drift"].get_clim() == shown["Exact drift"].get_clim()
    assert shown["Error: drift − exact"].get_clim() == pytest.approx((-0.5, 0.5))
    assert np.nanmean(pixels(shown["Error: drift − exact"])[2]) == pytest.approx(0.5)
    assert np.nanmean(pixels(shown["Misfit: state − data"])[2]) == pytest.approx(0.25)
    assert course(figure, "L² norm of the step")[1:] == pytest.approx([np.sqrt(15 / 16)] * 2)
    errors = course(figure, "Relative L² error")
    assert errors / errors[-1] == pytest.approx([5, 3, 1])


@pytest.mark.parametrize(("width", "height"), [(2e-5, 1e-6), (1e3, 9e3)])
def test_thin_regions_far_from_the_origin_keep_their_proportions(width, height):
    mesh = MeshTri().refined(2).scaled([width, height]).translated([1e5 * width, -1e5 * width])
    field = handmade.nodal(lambda x, y: x, lagrange_basis(mesh, 1))
    data = Samples(*mesh.p, mesh.p[0])
    figure = plot(handmade.result(iterates=(field,), state=field, uncertainty=None, data=data))
    figure.draw_without_rendering()
    for image in images(figure).values():
        on_screen = image.axes.get_window_extent()
        assert on_screen.width / on_screen.height == pytest.approx(width / height, rel=1e-3)
        assert max(on_screen.size) > 400
        assert not np.isnan(pixels(image)[2]).any()


def test_a_diverged_result_is_drawn_and_marked():
    figure = plot(handmade.diverged(), exact=1)
    assert "NOT converged" in figure.get_suptitle()
    assert Image.open(io.BytesIO(figure._repr_png_())).width > 600


def test_colour_bars_have_units_and_an_arrow_only_where_they_clip():
    shown = images(plot(handmade.result()))
    assert [image.colorbar.ax.get_ylabel() for image in shown.values()] == [
        *("units of u", "length / time", "length / time", "units of u")
    ]
    assert {image.colorbar.extend for image in shown.values()} == {"neither"}
    assert shown["Standard deviation of the drift"].colorbar.ax.get_yscale() == "log"
    for limits, extend in [((2, 9), "min"), ((0, 3), "max"), ((2, 3), "both")]:
        image = draw(Figure().subplots(), handmade.result().drift, limits=limits)
        assert image.colorbar.extend == extend


def test_a_last_step_of_zero_leaves_no_gap_in_the_course():
    iterates = handmade.result().iterates
    figure = plot(handmade.result(iterates=(*iterates, iterates[-1])))
    [axes] = [axes for axes in figure.axes if axes.get_xlabel() == "Iteration"]
    assert axes.get_xlim() == (-0.5, 2.5)


def test_the_figure_pickles():
    assert "Drift" in images(pickle.loads(pickle.dumps(plot(handmade.result(steps=0)))))


def test_plot_refuses_what_is_no_result():
    with pytest.raises(InputError, match="needs a Reconstruction, not Field"):
        plot(handmade.result().drift)


def test_plot_does_without_pyplot(request):
    script = (
        "import sys, handmade, fem_drift.plots as plots;"
        "plots.as_png(plots.plot(handmade.result()));"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=request.path.parents[1], check=True)


def test_the_overview_of_a_line_has_bands_and_the_data_beside_the_fit():
    twin = Twin(1, 1)
    result = fd.reconstruct(*twin.posed(1, [fd.Drift()], 1e-3), mesh=12)
    panels = {axes.get_title(): axes for axes in plot(result, twin.truth("drift")).axes}
    found, exact = (line.get_xydata() for line in panels["Drift"].lines)
    assert found[:, 1] == pytest.approx(result.drift(found[:, 0]))
    assert exact[:, 1] == pytest.approx(twin.truth("drift")(exact[:, 0]))
    assert len(panels["Drift"].collections) == 1
    assert np.array_equal(panels["Data and fit"].lines[1].get_ydata(), result.data.values)


def test_the_overview_of_a_solid_has_three_slices_of_the_speed_with_arrows():
    twin, find = Twin(1, 3), [fd.Velocity()]
    method = fd.Monotone(iterations=1, plain=True)
    result = fd.reconstruct(*twin.posed(3, find, points=8), find=find, method=method, mesh=3)
    slices = [i for title, i in images(plot(result)).items() if title.startswith("Velocity")]
    assert [i.axes.get_xlabel() + i.axes.get_ylabel() for i in slices] == ["xy", "xz", "yz"]
    x, z, speeds = pixels(slices[1])
    velocity = result.found["velocity"].value(x, np.mean(twin.domain[1]), z)
    assert speeds == pytest.approx(np.linalg.norm(velocity, axis=0))
    assert len(slices[1].axes.collections) == 1
    with pytest.raises(InputError, match="draw shows the plane"):
        draw(Figure().subplots(), result.state)
