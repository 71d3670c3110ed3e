"""Optical flow and particle image velocimetry, to measure `track` against.

They need: pip install scikit-image opencv-python-headless openpiv
Each gives the displacement at every pixel, along the columns and along the rows.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise, product

import cv2
import numpy as np
from openpiv import filters, validation, windef
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import gaussian_filter
from skimage.registration import optical_flow_tvl1

Method = Callable[[np.ndarray, np.ndarray], np.ndarray]
# The sides of OpenPIV's windows, pass by pass.
WINDOWS = (32, 16, 8, 8)

cv2.setNumThreads(1)


def tvl1(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return optical_flow_tvl1(before, after, attachment=30)[::-1]


def dis(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    solver = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    solver.setFinestScale(0)
    grey = (np.clip(255 * frame, 0, 255).astype(np.uint8) for frame in (before, after))
    return solver.calc(*grey, None).transpose(2, 0, 1)


def one_way(method: Method, frames: np.ndarray) -> np.ndarray:
    """From each frame to the next, after a blur that helps both methods."""
    frames = gaussian_filter(frames, (0, 1, 1)).astype(np.float32)
    return np.array([method(*pair) for pair in pairwise(frames)])


def smoothings(method: Method, frames: np.ndarray) -> Iterator[np.ndarray]:
    """The velocity at each frame, from both ways, smoothed more or less. The truth picks one."""
    ahead, back = one_way(method, frames), -one_way(method, frames[::-1])[::-1]
    velocity = (np.concatenate([ahead, back[-1:]]) + np.concatenate([ahead[:1], back])) / 2
    yield velocity.mean(axis=0)
    for time, space in product((0, 1, 2, 4), (0, 1.5, 3)):
        yield gaussian_filter(velocity, (time, 0, space, space), mode="nearest")


def openpiv(before: np.ndarray, after: np.ndarray, windows: tuple = WINDOWS) -> np.ndarray:
    """Passes with deformed windows that overlap by half."""
    settings = windef.PIVSettings(
        windowsizes=windows,
        overlap=tuple(side // 2 for side in windows),
        num_iterations=len(windows),
        sig2noise_validate=False,
    )
    before, after = before.astype(np.float32), after.astype(np.float32)
    x, y, u, v, peaks = windef.first_pass(before, after, settings)
    u, v = (np.ma.masked_array(part, np.zeros(part.shape, bool)) for part in (u, v))
    u, v = filters.replace_outliers(
        u,
        v,
        validation.typical_validation(u, v, peaks, settings),
        method=settings.filter_method,
        max_iter=settings.max_filter_iteration,
        kernel_size=settings.filter_kernel_size,
    )
    for number in range(1, len(windows)):
        x, y, u, v, *_ = windef.multipass_img_deform(before, after, number, x, y, u, v, settings)
    splines = (
        RectBivariateSpline(y[:, 0] - 0.5, x[0] - 0.5, np.nan_to_num(np.array(part)))
        for part in (u, v)
    )
    return np.array([spline(*map(np.arange, before.shape)) for spline in splines])
