"""Picture quality, Bjøntegaard deltas and confidence intervals."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from h264ec._kernels.quality.planes import mean_ssim, squared_error
from h264ec.common.optional import needing
from h264ec.errors import InputError
from h264ec.frames.frame import Frame, Plane

MAX_PSNR = 100.0
"""The PSNR of identical pictures, which keeps means finite."""
SSIM_WINDOW = 8
MS_SSIM_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
_GAUSSIAN_RADIUS, _GAUSSIAN_SIGMA = 5, 1.5

Curve = Iterable[tuple[float, float]]
"""(rate, PSNR) points in any order."""


class Interval(NamedTuple):
    """A mean and the half-width of its confidence interval, which is None for a single value."""

    mean: float
    margin: float | None


def mse(a: Frame | Plane, b: Frame | Plane) -> float:
    """Mean squared error of two planes, or of the luma of two frames."""
    a, b = _planes(a, b)
    return squared_error(a, b) / a.size


def psnr(a: Frame | Plane, b: Frame | Plane) -> float:
    """PSNR in dB of two planes, or of the luma of two frames."""
    return psnr_from_mse(mse(a, b))


def psnr_from_mse(error: float) -> float:
    return min(10 * math.log10(255**2 / error), MAX_PSNR) if error > 0 else MAX_PSNR


def ssim(a: Frame | Plane, b: Frame | Plane) -> float:
    """SSIM of two planes, or of the luma of two frames, over 8x8 windows 4 samples apart, as FFmpeg measures it."""
    a, b = _planes(a, b)
    if min(a.shape) < SSIM_WINDOW:
        padding = [(0, max(SSIM_WINDOW - side, 0)) for side in a.shape]
        a, b = np.pad(a, padding, mode="symmetric"), np.pad(b, padding, mode="symmetric")
    return mean_ssim(a, b)


def ms_ssim(a: Frame | Plane, b: Frame | Plane) -> float:
    """MS-SSIM (Wang, Simoncelli and Bovik, 2003) of two planes, or of the luma of two frames.

    A side under 161 samples holds fewer than the five scales. The weights of those that fit are then scaled up.
    """
    a, b = _planes(a, b)
    weights = np.array(MS_SSIM_WEIGHTS[: ms_ssim_scales(a.shape[1], a.shape[0])])
    pair, terms = np.array([a, b], float), []
    for scale in range(len(weights)):
        luminance, contrast = _similarity_maps(*pair)
        terms.append(max((luminance * contrast if scale == len(weights) - 1 else contrast).mean(), 0))
        pair = np.pad(pair, [(0, 0), (0, pair.shape[1] % 2), (0, pair.shape[2] % 2)], mode="edge")
        pair = (pair[:, ::2, ::2] + pair[:, ::2, 1::2] + pair[:, 1::2, ::2] + pair[:, 1::2, 1::2]) / 4
    return float(np.prod(np.power(terms, weights * sum(MS_SSIM_WEIGHTS) / weights.sum())))


def ms_ssim_scales(width: int, height: int) -> int:
    """How many of its scales hold a whole window."""
    scales = sum(min(width, height) > 2 * _GAUSSIAN_RADIUS << scale for scale in range(len(MS_SSIM_WEIGHTS)))
    if not scales:
        raise InputError(f"MS-SSIM needs sides of more than {2 * _GAUSSIAN_RADIUS} samples, not {width}x{height}")
    return scales


def bd_rate(anchor: Curve, test: Curve) -> float:
    """Mean rate change of `test` against `anchor` at equal PSNR, in percent. Negative is better."""
    return 100 * math.expm1(_mean_gap(_log_points(anchor)[:, ::-1], _log_points(test)[:, ::-1], "PSNR"))


def bd_psnr(anchor: Curve, test: Curve) -> float:
    """Mean PSNR gain of `test` over `anchor` at equal rate, in dB."""
    return _mean_gap(_log_points(anchor), _log_points(test), "rate")


def psnr_at_rate(curve: Curve, rate: float, reach: float = 0.0) -> float | None:
    """The PSNR of a curve at a rate; None when the rate lies outside the curve by more than the share `reach`."""
    with needing("scipy", purpose="a rate-distortion curve"):
        from scipy.interpolate import PchipInterpolator

    rates, qualities = _ascending(_log_points(curve), "rate")
    wanted, slack = math.log(rate), math.log1p(reach) + 1e-12
    if not rates[0] - slack <= wanted <= rates[-1] + slack:
        return None
    return float(PchipInterpolator(rates, qualities)(wanted))


def confidence_interval(values: Iterable[float], confidence: float = 0.95) -> Interval:
    """The mean of independent values, with its Student's t interval."""
    with needing("scipy", purpose="a confidence interval"):
        from scipy.special import stdtrit

    sample = np.array(list(values), float)
    if not sample.size:
        raise InputError("a confidence interval needs at least one value")
    if sample.size == 1:
        return Interval(float(sample[0]), None)
    standard_error = sample.std(ddof=1) / math.sqrt(sample.size)
    return Interval(float(sample.mean()), float(stdtrit(sample.size - 1, (1 + confidence) / 2) * standard_error))


def _planes(a: Frame | Plane, b: Frame | Plane) -> tuple[Plane, Plane]:
    a, b = _plane(a), _plane(b)
    if a.shape != b.shape:
        raise InputError(f"cannot compare a {a.shape[1]}x{a.shape[0]} picture with a {b.shape[1]}x{b.shape[0]} one")
    return a, b


def _plane(picture: Frame | Plane) -> Plane:
    plane = np.asarray(picture.y if isinstance(picture, Frame) else picture)
    if plane.dtype != np.uint8 or plane.ndim != 2 or not plane.size:
        raise InputError(f"a plane is a two-dimensional uint8 array, not {plane.dtype} of shape {plane.shape}")
    return plane if plane.strides[1] == 1 else np.ascontiguousarray(plane)


def _similarity_maps(a: NDArray[np.float64], b: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """SSIM's term for luminance, and that for contrast and structure, in each whole Gaussian window."""
    with needing("scipy", purpose="MS-SSIM"):
        from scipy.ndimage import gaussian_filter

    inside = (slice(_GAUSSIAN_RADIUS, -_GAUSSIAN_RADIUS),) * 2
    mean_a, mean_b, squares, products = (
        gaussian_filter(values, _GAUSSIAN_SIGMA, radius=_GAUSSIAN_RADIUS)[inside]
        for values in (a, b, a * a + b * b, 2 * a * b)
    )
    mean_squares, mean_products, c1, c2 = mean_a**2 + mean_b**2, 2 * mean_a * mean_b, 2.55**2, 7.65**2
    return (mean_products + c1) / (mean_squares + c1), (products - mean_products + c2) / (squares - mean_squares + c2)


def _log_points(curve: Curve) -> NDArray[np.float64]:
    points = np.array(list(curve), float)
    if points.ndim != 2 or points.shape[0] < 2 or points.shape[1] != 2:
        raise InputError("a curve needs at least two (rate, PSNR) points")
    if not np.isfinite(points).all() or (points[:, 0] <= 0).any():
        raise InputError("a curve needs positive rates and finite PSNRs")
    points[:, 0] = np.log(points[:, 0])
    return points


def _ascending(points: NDArray[np.float64], axis_name: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    x, y = points[points[:, 0].argsort()].T
    if (np.diff(x) == 0).any():
        raise InputError(f"two points of a curve have the same {axis_name}")
    return x, y


def _mean_gap(anchor: NDArray[np.float64], test: NDArray[np.float64], axis_name: str) -> float:
    """Mean height of one piecewise cubic curve above another, where both exist."""
    with needing("scipy", purpose="a rate-distortion curve"):
        from scipy.interpolate import PchipInterpolator

    lower, upper = (PchipInterpolator(*_ascending(points, axis_name)) for points in (anchor, test))
    start, end = max(lower.x[0], upper.x[0]), min(lower.x[-1], upper.x[-1])
    if start >= end:
        raise InputError(f"the two curves have no range of {axis_name} in common")
    return float((upper.integrate(start, end) - lower.integrate(start, end)) / (end - start))
