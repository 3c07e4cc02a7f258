"""From a study file to its trials. Every mistake is found here, before any work."""

import contextlib
import glob
import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign._core import arrays, checks, pictures
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import FIGURE_FORMATS, MAX_TRIALS
from wmfdesign._design.recipe import make_recipe
from wmfdesign._families import to_design
from wmfdesign._images import read_image
from wmfdesign._images.source import check_size
from wmfdesign._study import file
from wmfdesign._study.figures import FIGURES
from wmfdesign._study.tables import TABLES
from wmfdesign._study.trial import Method, Noise, Picture, Trial, digest
from wmfdesign.noise._models import IMPULSES


@dataclass(frozen=True)
class Plan:
    file: file.StudyFile
    pictures: list[Picture]
    noises: list[Noise]
    methods: list[Method]

    def __len__(self) -> int:
        return len(self.pictures) * len(self.noises) * self.file.draws * sum(method.trials for method in self.methods)

    def __iter__(self) -> Iterator[Trial]:
        for picture, noise, method in itertools.product(self.pictures, self.noises, self.methods):
            for draw in range(self.file.draws):
                for number in range(method.trials):
                    yield Trial(picture, noise, method, draw, number, self.file.seed)


def make_plan(path: Path, data: Path | None) -> Plan:
    study = file.read(path)

    @contextlib.contextmanager
    def under(key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{path}: in `{key}`: {error}") from None

    def expand(key: str, make: Any) -> list[Any]:
        found = []
        for i, entry in enumerate(getattr(study, key), 1):
            with under(f"{key}[{i}]"):
                found += make(entry)
        for name, count in Counter(item.name for item in found).items():
            if count > 1:
                raise InputError(f"{path}: in `{key}`: {name!r} stands twice. Drop one, or give it another name.")
        return found

    methods, noises = expand("methods", lambda entry: _methods(entry, study.trials)), expand("noise", _noises)
    for key, valid in (("tables", TABLES), ("figures", FIGURES), ("formats", FIGURE_FORMATS)):
        with under(key):
            for name in getattr(study, key):
                checks.choice("name", name, valid)
    if study.baseline is not None:
        with under("baseline"):
            checks.choice("method", study.baseline, [method.name for method in methods])
    plan = Plan(study, expand("images", lambda entry: _pictures_of(entry, data or path.parent)), noises, methods)
    if len(plan) > MAX_TRIALS:
        raise InputError(f"{path} makes {len(plan):,} trials; the limit is {MAX_TRIALS:,}. Split the study.")
    return plan


def _methods(entry: file.MethodEntry, trials: int) -> Iterator[Method]:
    if (entry.family is None) == (entry.filter is None):
        raise InputError("Give either `family`, to design a filter, or `filter`, for a fixed one.")
    if entry.family and entry.best_of:
        raise InputError("`best_of` is for a fixed `filter`. For a design, use `sweep` or the objective 'reference'.")
    if math.prod(map(len, [*entry.sweep.values(), *entry.best_of.values()])) > 10_000:
        raise InputError("`sweep` and `best_of` make over 10,000 settings. List fewer values.")
    group = entry.name or entry.family or entry.filter or ""
    for values in itertools.product(*entry.sweep.values()):
        swept = dict(zip(entry.sweep, values, strict=True))
        name, options = " ".join([group, *(f"{k}={v}" for k, v in swept.items())]), {**entry.options, **swept}
        if entry.family is None:
            method = Method(name, group, swept, entry.filter, options, entry.best_of, 1)
            method.candidates(0.0)
            yield method
        else:
            make_recipe(to_design(entry.family), options)
            yield Method(name, group, swept, None, {"family": entry.family, **options}, {}, entry.trials or trials)


def _noises(entry: file.NoiseEntry) -> Iterator[Noise]:
    kind = checks.choice("kind", entry.kind, IMPULSES)
    rates, sigmas = (value if isinstance(value, list) and value else [value] for value in (entry.rate, entry.sigma))
    for sigma, rate in itertools.product(sigmas, rates):
        rate, sigma = checks.number("rate", rate, 0, 1), checks.number("sigma", sigma, 0, 1e30)
        name = " + ".join([f"Gaussian {sigma:g}"] * (sigma > 0) + [f"{kind} {rate:g}"] * (rate > 0))
        yield Noise(name or "none", {"kind": kind, "rate": rate, "sigma": sigma})


def _pictures_of(entry: file.ImageEntry, root: Path) -> Iterator[Picture]:
    if entry.sample is not None and entry.path is None:
        yield _prepared(entry.name or entry.sample, pictures.picture(entry.sample), None, entry)
        return
    if entry.path is None or entry.sample is not None:
        raise InputError("Give either `path`, a file or a glob, or `sample`, a built-in picture.")
    matches = (
        [entry.path] if (root / entry.path).is_file() else sorted(glob.glob(entry.path, root_dir=root, recursive=True))
    )
    if not matches:
        raise InputError(f"No file matches {entry.path!r} in {root}. Give the images' folder as --data.")
    for match in matches:
        image, stem = read_image(root / match), Path(match).stem
        name = f"{entry.name} {stem}" if entry.name and len(matches) > 1 else entry.name or stem
        yield _prepared(name, image.pixels[..., :-1] if image.alpha else image.pixels, image.channel_axis, entry)


def _prepared(name: str, pixels: np.ndarray, axis: int | None, entry: file.ImageEntry) -> Picture:
    if (entry.crop or entry.enlarge > 1) and pixels.ndim != 2 + (axis is not None):
        raise InputError(f"{name} has shape {pixels.shape}. `crop` and `enlarge` take a single picture.")
    if entry.crop:
        top, left, height, width = entry.crop
        if not (0 < height <= pixels.shape[0] - top and 0 < width <= pixels.shape[1] - left):
            raise InputError(f"`crop` = [top, left, height, width] must lie inside {name}, of shape {pixels.shape}.")
        pixels = pixels[top : top + height, left : left + width]
    if entry.enlarge > 1:
        check_size(entry.enlarge, entry.enlarge, *pixels.shape)
        zoom = (entry.enlarge, entry.enlarge, 1)[: pixels.ndim]
        large = ndimage.zoom(pixels.astype(float), zoom, mode="reflect", grid_mode=True)
        pixels = arrays.cast(large.clip(pixels.min(), pixels.max()), pixels.dtype)
    pixels = np.ascontiguousarray(pixels)
    return Picture(
        name,
        pixels,
        axis,
        digest(pixels.shape, pixels.dtype.name, axis, hashlib.sha256(pixels.data).hexdigest()),
    )
