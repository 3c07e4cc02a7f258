"""One trial: plain data in, plain data out, so that a worker needs no disk."""

import contextlib
import dataclasses
import functools
import hashlib
import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wmfdesign import metrics
from wmfdesign._core import plugins, threads
from wmfdesign._core.checks import InputError
from wmfdesign._core.version import VERSION as RELEASE
from wmfdesign._design import crops
from wmfdesign._design.result import Result, input_preview, run_document, with_evidence
from wmfdesign._design.run import design
from wmfdesign._design.searching import ERRORS
from wmfdesign._families import look_for
from wmfdesign._model.weights import weights_id
from wmfdesign._study import code
from wmfdesign._study.methods import Method, Rival
from wmfdesign.filters._base import Filter
from wmfdesign.filters._detector import Detector
from wmfdesign.filters._windowed import Windowed
from wmfdesign.noise import add_noise

FORMAT = "wmfdesign-trial"
VERSION = 1
_PREVIEW_SIDE = 64
_MOST_KEPT = 256  # designs from training images that a process remembers


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Picture:
    name: str
    pixels: np.ndarray
    channel_axis: int | None
    digest: str
    noisy: np.ndarray | None = None  # of a real pair


@dataclass(frozen=True)
class Noise:
    name: str
    settings: dict[str, Any]


REAL = Noise("real", {})  # that of a pair of files


@dataclass(frozen=True)
class Trial:
    picture: Picture
    noise: Noise
    method: Method
    draw: int
    number: int
    study_seed: int
    release: str = RELEASE
    model: str = dataclasses.field(default_factory=weights_id)
    train: tuple[Picture, ...] = ()  # what the method is designed on, if not on the picture itself

    def _seed(self, pictures: Sequence[Picture], *more: int) -> int:
        """Seeds follow content, not position, so that a study can grow and two studies share their noise."""
        noise = self.noise.settings if any(picture.noisy is None for picture in pictures) else {}
        content = self.study_seed, *(picture.digest for picture in pictures), noise, self.draw
        return int(digest(*content, *more)[:8], 16)

    @property
    def seed(self) -> int:
        return self._seed(self.train or [self.picture], self.number)

    def noisy(self, picture: Picture) -> np.ndarray:
        if picture.noisy is not None:
            return picture.noisy
        return np.asarray(add_noise(picture.pixels, **self.noise.settings, seed=self._seed([picture])))

    def _digest(self, *pictures: Picture) -> str:
        head = self.release, self.model, self.study_seed, self.draw, self.number
        return digest(*head, *(picture.digest for picture in pictures), self.noise.settings, *self.method.content)

    @property
    def id(self) -> str:
        """A digest of everything that the result depends on."""
        return self._digest(self.picture, *self.train)

    def __str__(self) -> str:
        return f"{self.method.name} on {self.picture.name}, {self.noise.name}, draw {self.draw}, trial {self.number}"


class _Made(NamedTuple):
    best: Filter | Rival
    scores: dict[str, Any]
    run: dict[str, Any] | None
    seconds: float


_trained: dict[str, _Made] = {}


class Stored(NamedTuple):
    """The content of a trial's two files. `tiff` is empty if it has no run."""

    text: str
    tiff: bytes


def run(trial: Trial) -> Stored:
    if trial.release != RELEASE:
        raise InputError(f"This worker has wmfdesign {RELEASE} and the study {trial.release}. Install the same.")
    if trial.model != weights_id():
        raise InputError(f"This worker has the model {weights_id()} and the study {trial.model}. Install the same.")
    imported = {module: found for module, found in trial.method.code.items() if module != plugins.SCRIPT}
    if fault := code.fault_in(imported):
        raise InputError(f"Its worker {fault}. Leave the code as it is while a study runs.")
    if (family := trial.method.options.get("family")) and trial.method.designs and not look_for(family):
        raise InputError(f"Its worker has no family {family!r}. Register that at the top level of its module.")
    picture = trial.picture
    noisy = trial.noisy(trial.picture)
    with threads.serial():
        made = _trained.get(key := trial._digest(*trial.train)) or _made(trial)  # without training, none is kept
        if trial.train and len(_trained) < _MOST_KEPT:
            _trained[key] = made
        started = time.perf_counter()
        with _seeded(trial):
            restored = made.best.apply(noisy, channel_axis=picture.channel_axis, alpha=False)
        seconds = made.seconds + (not trial.method.designs) * (time.perf_counter() - started)
        scores = made.scores | _scores(made.best, restored, noisy, picture.pixels, picture.channel_axis)
    scores |= {"noise_seed": trial._seed([picture])} if picture.noisy is None else {}
    run, tiff = crops.detached(made.run) if made.run else (None, b"")
    document = {
        "format": FORMAT,
        "version": VERSION,
        "model": trial.model,
        "seconds": seconds,
        "filter": made.best.document() if isinstance(made.best, Filter) else None,
        # A front from other images says nothing of this one, so it is kept apart from those that are pooled.
        **({"run": None, "training": run} if trial.train else {"run": run}),
    }
    # JSON has no infinity, and a perfect restoration's PSNR is one.
    scores = {name: str(v) if isinstance(v, float) and not np.isfinite(v) else v for name, v in scores.items()}
    return Stored(json.dumps({**document, "scores": scores}, separators=(",", ":"), allow_nan=False), tiff)


def _seeded(trial: Trial) -> contextlib.AbstractContextManager[None]:
    return plugins.seeded(trial.seed) if trial.method.code else contextlib.nullcontext()


def _made(trial: Trial) -> _Made:
    method = trial.method
    pictures = trial.train or (trial.picture,)
    noisy = list(map(trial.noisy, pictures))
    clean = [picture.pixels for picture in pictures]
    axis = pictures[0].channel_axis
    started = time.perf_counter()
    if not method.designs:

        def error(candidate: Filter | Rival) -> float:
            with _seeded(trial):
                outputs = [candidate.apply(one, channel_axis=axis, alpha=False) for one in noisy]
            return sum(map(metrics.mse, outputs, clean))

        candidates = method.candidates(trial.noise.settings.get("rate", float(np.mean(noisy[0] != clean[0]))))
        setting, best = min(candidates, key=lambda pair: error(pair[1])) if len(candidates) > 1 else candidates[0]
        said = ", ".join(f"{name}={value}" for name, value in setting.items())
        return _Made(best, {"setting": said}, None, time.perf_counter() - started)
    # A study's pictures are plain, and its methods are compared on one front.
    options: dict[str, Any] = {"channel_axis": axis, "alpha": False, "nodata": [], "mosaic": 1, "per_channel": False}
    options |= method.options
    if plugins.is_name(options.get("pick")) and not method.supervised:
        options["pick"] = _blinded(plugins.function_of("pick", options["pick"], method.modules))
    image, reference = (noisy[0], clean[0]) if len(pictures) == 1 else (noisy, clean)
    result = design(image, reference=reference, seed=trial.seed, modules=list(method.code), **options)
    scores = {"seed": trial.seed} | _design_scores(result)
    scores = {name: value for name, value in scores.items() if not (trial.train and "mse" in name)}
    return _Made(result.best, scores, run_document(_lightened(result)), time.perf_counter() - started)


def _blinded(pick: Callable[..., Any]) -> Callable[..., Any]:
    """A study's fronts have the true errors, which a blind method must not see."""
    return functools.wraps(pick)(lambda front: pick(front.drop(columns=ERRORS)))


def _lightened(result: Result) -> Result:
    def cut(preview: np.ndarray) -> np.ndarray:
        return preview[:_PREVIEW_SIDE, : _PREVIEW_SIDE if len(preview) > 1 else None]

    kept = result.evidence
    return with_evidence(
        result,
        preview=cut(input_preview(result)),
        beside=tuple(map(cut, kept.beside)),
        cleaned=None if kept.cleaned is None else cut(kept.cleaned),
        changes=kept.changes and dataclasses.replace(kept.changes, preview=None, places=()),
    )


def _design_scores(result: Result) -> dict[str, Any]:
    details = result.evidence.details
    path = zip(details.parameters, details.path[-1] if details.path else (), strict=True)
    return {
        "estimated_mse": result.estimated_mse["best"],
        "front_best_mse": float(result.front["mse"].min()),
        "estimated_rate": result.noise.get("rate"),
        "estimated_sigma": result.noise.get("sigma"),
        "evaluations": int(result.history["evaluations"].iloc[-1]),
        "setting": ", ".join(
            f"{name}={value:.4g}" if type(value) in (int, float) else f"{name}={value}" for name, value in path
        ),
    }


def _scores(best: Any, restored: np.ndarray, noisy: np.ndarray, clean: np.ndarray, axis: int | None) -> dict[str, Any]:
    scores: dict[str, Any] = {name: getattr(metrics, name)(restored, clean) for name in ("mse", "psnr", "snr", "ssim")}
    scores["mse_clean"], scores["mse_noisy"] = metrics.mse_parts(restored, clean, noisy)
    scores["mssim"] = metrics.mssim(restored, clean, channel_axis=axis)
    if isinstance(best, Windowed) and best.graph:
        scores |= {"operations": best.operations, "luts": best.luts}
    if isinstance(best, Detector):
        scores |= metrics.detection_counts(best.detect(noisy, channel_axis=axis, alpha=False), clean, noisy)
    return scores
