"""The commands that work file by file: `apply`, `noise` and `score`."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign import _images, metrics
from wmfdesign._cli import console, inputs
from wmfdesign._cli.batch import Batch
from wmfdesign._cli.filtering import Job
from wmfdesign._cli.opening import Flags
from wmfdesign._core import outputs
from wmfdesign._core.checks import InputError
from wmfdesign.filters._base import Filter
from wmfdesign.filters._chain import detector_of


def apply(filter_: Filter, images: list[Path], output: Path, flags: Flags, mask: bool, overwrite: bool) -> int:
    paths = inputs.image_paths(images)
    if mask and not any(map(detector_of, (filter_, *filter_.channels))):
        raise InputError(f"The family {filter_.family!r} flags no pixels. Use --mask with 'switching' or 'graph'.")
    batch = Batch(images, paths, output, overwrite)
    outputs.check_not_inputs(batch.targets, [flags.invalid] if flags.invalid else [])
    batch.check_fits(flags, mask)
    n_done = batch.run(Job(filter_, paths, flags, mask))
    return 0 if n_done == len(paths) else 2


def noise(path: Path, output: Path, overwrite: bool, **settings: Any) -> None:
    from wmfdesign.noise import add_noise

    outputs.check_not_inputs([output], [path])
    image = _images.read_image(path)
    if settings["max_value"] is None and image.max_value < 2**16 - 1 and image.pixels.dtype.kind == "u":
        settings["max_value"] = image.max_value  # 16-bit files often hold fewer bits, so there the values decide
    noisy = image.pixels.copy()
    colours = np.s_[..., :-1] if image.alpha else np.s_[...]
    noisy[colours] = add_noise(image.pixels[colours], **settings)
    _images.write_image(output, noisy, like=image, overwrite=overwrite)
    console.say(f"Written: {output}")


def score(path: Path, clean_path: Path, noisy_path: Path | None, max_value: float | None) -> None:
    def colours(name: Path) -> _images.Image:
        image = _images.read_image(name)
        return dataclasses.replace(image, pixels=image.pixels[..., :-1]) if image.alpha else image

    image = colours(path).pixels
    clean = colours(clean_path)
    if max_value is None and clean.max_value < 2**16 - 1 and clean.pixels.dtype.kind == "u":
        max_value = clean.max_value
    scores = {"mse": metrics.mse(image, clean.pixels)}
    if noisy_path:
        scores["mse_clean"], scores["mse_noisy"] = metrics.mse_parts(image, clean.pixels, colours(noisy_path).pixels)
    scores["psnr"] = metrics.psnr(image, clean.pixels, max_value=max_value)
    scores["ssim"] = metrics.ssim(image, clean.pixels, max_value=max_value)
    scores["mssim"] = metrics.mssim(image, clean.pixels, max_value=max_value, channel_axis=clean.channel_axis)
    console.say("\n".join(f"{name:10}{value:.6g}" for name, value in scores.items()))
