"""Blind bilateral tuning beside scikit-image's calibration, on the public images in WMFDESIGN_DATA."""

import itertools
import os
from pathlib import Path

import numpy as np
from skimage.restoration import calibrate_denoiser

import wmfdesign as wd
from benchmarks.measure import Figure

_SIDBA = ("airplane", "barbara", "boat", "bridge", "cameraman", "girl", "lax", "lenna")


def _scores(noisy, clean):
    """The PSNR of blind tuning, of calibration over 63 settings, and of tuning against the clean image."""
    settings = list(itertools.product([0.6, 0.8, 1.0, 1.3, 1.6, 2.0, 2.5], [10, 15, 22, 32, 45, 65, 90, 130, 180]))
    _, (_, losses) = calibrate_denoiser(
        noisy.astype(np.float32),
        lambda image, setting: wd.Bilateral(*setting).apply(image),
        {"setting": settings},
        extra_output=True,
    )
    found = (
        wd.design(noisy, family="bilateral").best,
        wd.Bilateral(*settings[np.argmin(losses)]),
        wd.design(noisy, family="bilateral", objective="reference", reference=clean, sample_size=2**18).best,
    )
    return [wd.metrics.psnr(made.apply(noisy), clean) for made in found]


def _figures(name, scores, most):
    blind, calibrated, best = scores
    yield Figure(f"{name}: dB below the best bilateral filter", best - blind, most=most, note=f"{blind:.2f} dB")
    yield Figure(f"{name}: dB above calibrate_denoiser", blind - calibrated, least=0)


def cases():
    if not os.environ.get("WMFDESIGN_DATA"):
        yield "  Skipped: WMFDESIGN_DATA is not set."
        return
    root = Path(os.environ["WMFDESIGN_DATA"])
    pictures = [wd.read_image(root / "sidba" / f"{name}.bmp").pixels for name in _SIDBA]
    for sigma in (10, 15):
        scores = [_scores(wd.noise.add_noise(clean, sigma=sigma, seed=i), clean) for i, clean in enumerate(pictures)]
        yield from _figures(f"SIDBA, sigma {sigma}", np.mean(scores, axis=0), 0.1)
    for name in ("fish", "mice"):
        pair = (wd.read_image(root / "real" / f"confocal_{name}_{part}.tif").pixels for part in ("noisy", "ref"))
        yield from _figures(f"Confocal {name}", _scores(*pair), 0.3)
