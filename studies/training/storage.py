"""What happens to an exposure on its way into a file: clipping, compression, padding and rounding."""

import av
import cv2
import numpy as np
from numpy.random import Generator
from scipy import special

from studies.training.drawing import chance, log_uniform, one_of
from studies.training.noises import Exposure, measured_sigma

_CHROMA_SAMPLINGS = (
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR_420,
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR_422,
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444,
)


def _rectified(mean: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation of a Gaussian that is cut off below zero."""
    sigma = np.maximum(sigma, 1e-9)
    z = np.clip(mean / sigma, -6, 6).astype(float)
    above = special.ndtr(z)
    density = np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
    first = z * above + density
    second = (z**2 + 1) * above + z * density
    return np.maximum(sigma * first, mean), sigma * np.sqrt(np.maximum(second - first**2, 0))


def clipped(rng: Generator, exposure: Exposure) -> Exposure:
    """At black and at white. The formula for the truth holds only for roughly Gaussian noise."""
    fractions = one_of(rng, 0, rng.uniform(0, 0.3)), 1 - one_of(rng, 0, rng.uniform(0, 0.1))
    low, high = np.quantile(exposure.clean, fractions)
    if high - low < 3 * exposure.sigma.mean():
        return exposure
    above_low, sigma = _rectified(exposure.clean - low, exposure.sigma)
    below_high, sigma = _rectified(high - low - above_low, sigma)
    return Exposure(np.clip(exposure.noisy, low, high), high - below_high, sigma)


def jpeg(rng: Generator, frame: np.ndarray, least_quality: int = 50) -> np.ndarray:
    quality = int(rng.integers(least_quality, 98))
    sampling = one_of(rng, *_CHROMA_SAMPLINGS)
    options = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling]
    return cv2.imdecode(cv2.imencode(".jpg", frame, options)[1], cv2.IMREAD_COLOR)


def fine_jpeg(rng: Generator, frame: np.ndarray) -> np.ndarray:
    return jpeg(rng, frame, least_quality=88)


def video(rng: Generator, frame: np.ndarray) -> np.ndarray:
    """One frame through H.264 or MPEG-4."""
    name = one_of(rng, "h264", "h264", "mpeg4")
    encoder = av.CodecContext.create("libx264" if name == "h264" else name, "w")
    encoder.height, encoder.width = frame.shape[:2]
    encoder.pix_fmt = "yuv420p"
    encoder.framerate = 25
    encoder.thread_count = 1
    if name == "h264":
        encoder.options = {"qp": str(rng.integers(18, 34)), "preset": "veryfast"}
    else:
        encoder.qmin = encoder.qmax = int(rng.integers(2, 8))
    packets = encoder.encode(av.VideoFrame.from_ndarray(frame, "rgb24")) + encoder.encode(None)
    decoder = av.CodecContext.create(name, "r")
    decoder.thread_count = 1
    decoded = [picture for packet in [*packets, None] for picture in decoder.decode(packet)]
    return decoded[0].to_ndarray(format="rgb24")


def compressed(rng: Generator, exposure: Exposure) -> Exposure:
    """The artefacts count as noise. A scene without noise is compressed only finely, and then stays clean."""
    codec = one_of(rng, jpeg, jpeg, jpeg, video) if exposure.sigma.any() else fine_jpeg
    low = float(exposure.noisy.min())
    step = max(float(np.ptp(exposure.noisy)), one_of(rng, 0.3, 1)) / rng.uniform(170, 255)
    n_channels, side, _ = exposure.noisy.shape
    levels = np.broadcast_to(np.rint((exposure.noisy - low) / step).astype(np.uint8), (3, side, side))
    shift = one_of(rng, 0, int(rng.integers(8)))  # a cropped picture's blocks start anywhere
    frame = np.pad(np.moveaxis(levels, 0, 2), [(shift, 8 - shift), (shift, 8 - shift), (0, 0)], mode="reflect")
    decoded = codec(rng, np.ascontiguousarray(frame))
    noisy = low + step * np.moveaxis(decoded, 2, 0)[:n_channels, shift : shift + side, shift : shift + side]
    if not exposure.sigma.any():
        return Exposure(noisy, noisy, exposure.sigma)
    return Exposure(noisy, exposure.clean, measured_sigma(noisy - exposure.clean, exposure.sigma + step))


def outside(rng: Generator, side: int) -> np.ndarray:
    """An area that the sensor did not see: beyond a round field of view, or a margin, or a gap between modules."""
    rows, columns = np.indices((side, side)) / side
    disc = np.hypot(rows - rng.random(), columns - rng.random()) > rng.uniform(0.5, 1)
    start = rng.uniform(0.4, 0.9)
    margin = columns > start
    gap = margin & (columns < start + rng.uniform(0.03, 0.2))
    return one_of(rng, disc, margin, gap)


def rounded(rng: Generator, exposure: Exposure) -> Exposure:
    """To whole numbers. Where the noise is too faint to dither the steps, they belong to the scene."""
    step = log_uniform(rng, 1 / 1000, 1 / 50) if chance(rng, 0.6) else 1 / 255
    if exposure.sigma.any():
        step = min(step, 2 * float(exposure.sigma.mean()))
    noisy = step * np.rint(exposure.noisy / step)
    dithered = exposure.sigma > step / 4
    clean = np.where(dithered, exposure.clean, step * np.rint(exposure.clean / step))
    return Exposure(noisy, clean, np.where(dithered, np.hypot(exposure.sigma, step / 12**0.5), exposure.sigma))
