"""One trial: plain data in, plain data out, so that a worker needs no disk."""

import dataclasses
import functools
import hashlib
import itertools
import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign import metrics
from wmfdesign._core import checks, threads
from wmfdesign._core.checks import InputError
from wmfdesign._core.version import VERSION as RELEASE
from wmfdesign._design.result import Result, evidence_of, run_document, with_evidence
from wmfdesign._design.run import design
from wmfdesign._families import FAMILIES, stored
from wmfdesign._families.base import SIGHTED
from wmfdesign.filters._base import NOTES, Filter
from wmfdesign.filters._detector import Detector
from wmfdesign.filters._layout import LAYOUT
from wmfdesign.filters._traits import document_of
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.filters._windowed import Windowed, graph_of
from wmfdesign.noise import add_noise

FORMAT, VERSION = "wmfdesign-trial", 1
_PREVIEW_SIDE = 64
_MEDIANS = {
    "identity": [[1]],
    "median": [[1, 1, 1], [1, 1, 1], [1, 1, 1]],
    "centre-weighted-median": [[1, 1, 1], [1, 3, 1], [1, 1, 1]],
}


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Picture:
    name: str
    pixels: np.ndarray
    channel_axis: int | None
    digest: str


@dataclass(frozen=True)
class Noise:
    name: str
    settings: dict[str, Any]


@dataclass(frozen=True)
class Method:
    """A design, with `family` among its options; or else the fixed filter named by `filter`."""

    name: str
    group: str  # the name before the sweep
    swept: dict[str, Any]
    filter: str | None
    options: dict[str, Any]
    best_of: dict[str, list[Any]]
    trials: int

    @property
    def blind(self) -> bool:
        told = self.options.get("objective") in SIGHTED or {"rate", "sigma"} & self.options.keys()
        return not (told or self.best_of or self.filter == "rold-epr")

    def candidates(self, rate: float) -> list[tuple[dict[str, Any], Filter]]:
        """The fixed filter at each setting of `best_of`. ROLD-EPR is told the true rate, as in the paper."""
        name = checks.choice("filter", self.filter, [*_MEDIANS, *stored()])
        kind = None if name in _MEDIANS else FAMILIES[name].filter_class
        make: Callable[..., Filter] = kind or functools.partial(WeightedMedian, _MEDIANS[name])
        fields = [item for item in dataclasses.fields(kind or Filter) if item.name not in (*NOTES, *LAYOUT)]
        given = [*self.options, *self.best_of]
        for key in given:
            checks.choice(f"option of {name!r}:", key, [item.name for item in fields])
        for item in fields:
            if item.default is dataclasses.MISSING and item.name not in given:
                raise InputError(f"The filter {name!r} needs the option {item.name!r}. Add it.")
        known = {"rate": rate} if name == "rold-epr" else {}
        settings = [
            dict(zip(self.best_of, values, strict=True)) for values in itertools.product(*self.best_of.values())
        ]
        return [(setting, make(**{**known, **self.options, **setting})) for setting in settings]


@dataclass(frozen=True)
class Trial:
    picture: Picture
    noise: Noise
    method: Method
    draw: int
    number: int
    study_seed: int
    release: str = RELEASE

    def _seed(self, *more: int) -> int:
        """Seeds follow content, not position, so that a study can grow and two studies share their noise."""
        return int(digest(self.study_seed, self.picture.digest, self.noise.settings, self.draw, *more)[:8], 16)

    @property
    def id(self) -> str:
        """A digest of everything that the result depends on."""
        content = (
            self.picture.digest,
            self.noise.settings,
            self.method.filter,
            self.method.options,
            self.method.best_of,
        )
        return digest(self.release, self.study_seed, self.draw, self.number, *content)

    def __str__(self) -> str:
        return f"{self.method.name} on {self.picture.name}, {self.noise.name}, draw {self.draw}, trial {self.number}"


def run(trial: Trial) -> str:
    """The trial's stored form."""
    if trial.release != RELEASE:
        raise InputError(f"This worker has wmfdesign {RELEASE} and the study {trial.release}. Install the same.")
    clean, axis = trial.picture.pixels, trial.picture.channel_axis
    noisy = add_noise(clean, **trial.noise.settings, seed=trial._seed())
    scores: dict[str, Any] = {"noise_seed": trial._seed()}
    started, stored_run = time.perf_counter(), None
    with threads.serial():
        if trial.method.filter is None:
            scores["seed"] = trial._seed(trial.number)
            # A study's pictures are plain, and its methods are compared on one front.
            plain = {"alpha": False, "nodata": [], "mosaic": 1, "per_channel": False}
            options = {"channel_axis": axis, **plain, **trial.method.options}
            result = design(noisy, reference=clean, seed=scores["seed"], **options)
            best, scores = result.best, scores | _design_scores(result)
            preview, changes = evidence_of(result).preview, evidence_of(result).changes
            preview = preview[:_PREVIEW_SIDE, : _PREVIEW_SIDE if len(preview) > 1 else None]
            changes = changes and dataclasses.replace(changes, preview=None, places=())
            stored_run = run_document(with_evidence(result, preview=preview, changes=changes))
        else:
            setting, best = min(
                trial.method.candidates(trial.noise.settings["rate"]),
                key=lambda pair: metrics.mse(pair[1].apply(noisy, channel_axis=axis, alpha=False), clean),
            )
            scores["setting"] = ", ".join(f"{name}={value}" for name, value in setting.items())
        seconds = time.perf_counter() - started
        scores |= _scores(best, noisy, clean, axis)
    document = {
        "format": FORMAT,
        "version": VERSION,
        "seconds": seconds,
        "filter": document_of(best),
        "run": stored_run,
    }
    # JSON has no infinity, and a perfect restoration's PSNR is one.
    scores = {name: str(v) if isinstance(v, float) and not np.isfinite(v) else v for name, v in scores.items()}
    return json.dumps({**document, "scores": scores}, separators=(",", ":"), allow_nan=False)


def _design_scores(result: Result) -> dict[str, Any]:
    details = evidence_of(result).details
    path = zip(details.parameters, details.path[-1] if details.path else (), strict=True)
    return {
        "estimated_mse": result.estimated_mse["best"],
        "front_best_mse": float(result.front["mse"].min()),
        "estimated_rate": result.noise.get("rate"),
        "estimated_sigma": result.noise.get("sigma"),
        "evaluations": int(result.history["evaluations"].iloc[-1]),
        "setting": ", ".join(f"{name}={value:.4g}" for name, value in path),
    }


def _scores(best: Filter, noisy: np.ndarray, clean: np.ndarray, axis: int | None) -> dict[str, Any]:
    restored = best.apply(noisy, channel_axis=axis, alpha=False)
    scores: dict[str, Any] = {name: getattr(metrics, name)(restored, clean) for name in ("mse", "psnr", "snr", "ssim")}
    scores["mse_clean"], scores["mse_noisy"] = metrics.mse_parts(restored, clean, noisy)
    scores["mssim"] = metrics.mssim(restored, clean, channel_axis=axis)
    if isinstance(best, Windowed) and graph_of(best):
        scores |= {"operations": best.operations, "luts": best.luts}
    if isinstance(best, Detector):
        scores |= metrics.detection_counts(best.detect(noisy, channel_axis=axis, alpha=False), clean, noisy)
    return scores
