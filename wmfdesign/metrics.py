"""Errors against a clean image. Pixels that are NaN or Inf in either image are left out.

`max_value` is the white level. By default it is what the clean image's values suggest: 255 for 8-bit data,
4095 for 12-bit data, 1 for floats from 0 to 1.
"""

import math
from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.arrays import as_image, check_channel_axis, planes, value_range
from wmfdesign._core.checks import InputError

__all__ = ["detection_counts", "mse", "mse_parts", "mssim", "psnr", "snr", "ssim"]


def _same_shape(**arrays: Any) -> list[np.ndarray]:
    checked = [as_image(array, name) for name, array in arrays.items()]
    if len({array.shape for array in checked}) > 1:
        shapes = ", ".join(f"`{name}` {array.shape}" for name, array in zip(arrays, checked, strict=True))
        raise InputError(f"The shapes differ: {shapes}. Compare images of one scene and size.")
    return checked


def _finite(**arrays: Any) -> list[np.ndarray]:
    checked = _same_shape(**arrays)
    usable = np.logical_and.reduce([np.isfinite(array) for array in checked])
    if not usable.any():
        raise InputError("The images have no finite pixel in common.")
    return [array[usable].astype(float) for array in checked]


def _white(clean: Any, max_value: float | None) -> float:
    if max_value is not None:
        return checks.positive("max_value", max_value)
    low, high = value_range(as_image(clean, "clean"))
    return high - low


def mse(image: Any, clean: Any) -> float:
    """Compute the mean squared error.

    Parameters
    ----------
    image, clean : array_like
        The image to judge and the clean one, of one shape and any real dtype. Pixels that are NaN or Inf in either are
        left out.

    Returns
    -------
    error : float
        In the square of the data's units.
    """
    a, b = _finite(image=image, clean=clean)
    return float(np.mean((a - b) ** 2))


def mse_parts(image: Any, clean: Any, noisy: Any) -> tuple[float, float]:
    """Compute the mean squared error on the clean pixels and on the corrupted pixels apart.

    Parameters
    ----------
    image, clean, noisy : array_like
        The filtered, the clean and the noisy image, of one shape and any real dtype. Pixels that are NaN or Inf in any
        of them are left out.

    Returns
    -------
    mse_clean : float
        MSE_O, the error over the pixels where `noisy` equals `clean`. It is 0 if there are none.
    mse_noisy : float
        MSE_N, the error over the other pixels. It is 0 if there are none.
    """
    a, b, c = _finite(image=image, clean=clean, noisy=noisy)
    squares = (a - b) ** 2
    hit = b != c
    return float(squares[~hit].sum() / max((~hit).sum(), 1)), float(squares[hit].sum() / max(hit.sum(), 1))


def psnr(image: Any, clean: Any, *, max_value: float | None = None) -> float:
    """Compute the peak signal-to-noise ratio.

    Parameters
    ----------
    image, clean : array_like
        The image to judge and the clean one, of one shape and any real dtype. Pixels that are NaN or Inf in either are
        left out.
    max_value : float, optional
        The white level. By default, the range that the values of `clean` suggest: 255 for 8-bit data, 4095 for 12-bit
        data, and 1 for floats from 0 to 1.

    Returns
    -------
    ratio : float
        In dB. It is infinite for equal images.

    Examples
    --------
    >>> round(psnr(np.array([10, 20]), np.array([11, 21])), 2)
    48.13
    """
    error = mse(image, clean)
    return 10 * math.log10(_white(clean, max_value) ** 2 / error) if error else math.inf


def snr(image: Any, clean: Any) -> float:
    """Compute the signal-to-noise ratio: the clean image's mean square over the mean squared error.

    Parameters
    ----------
    image, clean : array_like
        The image to judge and the clean one, of one shape and any real dtype. Pixels that are NaN or Inf in either are
        left out.

    Returns
    -------
    ratio : float
        In dB. It is infinite for equal images, or NaN if both are all zero.
    """
    a, b = _finite(image=image, clean=clean)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * np.log10(np.sum(b**2) / np.sum((a - b) ** 2)))


def ssim(image: Any, clean: Any, *, max_value: float | None = None) -> float:
    """Compute the structural similarity with the whole image as one window (Inoue et al., equation A.6).

    Parameters
    ----------
    image, clean : array_like
        The image to judge and the clean one, of one shape and any real dtype. Pixels that are NaN or Inf in either are
        left out.
    max_value : float, optional
        The white level. By default, the range that the values of `clean` suggest: 255 for 8-bit data, 4095 for 12-bit
        data, and 1 for floats from 0 to 1.

    Returns
    -------
    similarity : float
        From -1 to 1, which is for equal images.
    """
    a, b = _finite(image=image, clean=clean)
    c1, c2 = ((k * _white(clean, max_value)) ** 2 for k in (0.01, 0.03))
    mean_a = a.mean()
    mean_b = b.mean()
    count = max(a.size - 1, 1)
    a = a - mean_a
    b = b - mean_b
    brightness = (2 * mean_a * mean_b + c1) / (mean_a**2 + mean_b**2 + c1)
    return float(brightness * (2 * np.sum(a * b) / count + c2) / (np.sum(a * a + b * b) / count + c2))


def mssim(image: Any, clean: Any, *, max_value: float | None = None, channel_axis: int | None = None) -> float:
    """Compute the mean structural similarity in 11x11 Gaussian windows of sigma 1.5 (Wang et al. 2004).

    Parameters
    ----------
    image, clean : array_like
        The image or stack to judge and the clean one, of one shape and any real dtype. Windows that hold NaN or Inf, or
        that cross the border, are left out.
    max_value : float, optional
        The white level. By default, the range that the values of `clean` suggest: 255 for 8-bit data, 4095 for 12-bit
        data, and 1 for floats from 0 to 1.
    channel_axis : int, optional
        The axis of the channels, each of which is compared as a grey image. By default there is none.

    Returns
    -------
    similarity : float
        From -1 to 1, which is for equal images. It is NaN if no window is left, as in an image under 11 pixels a side.
    """
    from skimage.metrics import structural_similarity

    a, b = _same_shape(image=image, clean=clean)
    axis = check_channel_axis(a.shape, channel_axis)
    options = {
        "gaussian_weights": True,
        "use_sample_covariance": False,
        "data_range": _white(clean, max_value),
    }
    total = count = 0.0
    for x, y in zip(*(planes(z, axis, False) for z in (a, b)), strict=True):
        if min(x.shape) >= 11:
            with np.errstate(invalid="ignore"):
                local = structural_similarity(x.astype(float), y.astype(float), full=True, **options)[1][5:-5, 5:-5]
            total = total + local[np.isfinite(local)].sum()
            count = count + np.isfinite(local).sum()
    return float(total / count) if count else math.nan


def detection_counts(flagged: Any, clean: Any, noisy: Any) -> dict[str, int]:
    """Compare a detector's mask with the pixels where `noisy` differs from `clean`.

    Parameters
    ----------
    flagged : array_like of bool
        True where the detector found a defect, as `Switching.detect` gives it.
    clean, noisy : array_like
        The clean and the noisy image, in the shape of `flagged`. Pixels that are NaN or Inf in either are left out.

    Returns
    -------
    counts : dict of str to int
        The numbers of "true_positives", "false_positives" and "false_negatives".
    """
    mask, b, c = _finite(flagged=flagged, clean=clean, noisy=noisy)
    hit = b != c
    found = mask != 0
    return {
        "true_positives": int(np.sum(found & hit)),
        "false_positives": int(np.sum(found & ~hit)),
        "false_negatives": int(np.sum(~found & hit)),
    }
