"""A filter for each region: the user's own, or those that k-means finds in the texture."""

import dataclasses

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._design.searching import Choice, choose
from wmfdesign._design.settings import Settings
from wmfdesign._families.details import Overview
from wmfdesign._families.task import Task
from wmfdesign._layout.input import Input
from wmfdesign.filters._base import Filter
from wmfdesign.filters._layout import SWITCHES
from wmfdesign.filters._regional import Labels, Regional, Textures, activity

_FLOOR = 0.1  # of the mean activity. Where there is less, any filter does well, and no further region is called for
_SPREAD = 1.25  # of the textures' scatter about their centres. Half or twice as much loses under 0.15 dB
_MOST_POINTS = 2**14
_N_STARTS = 8
_SIDE = 512  # of the parts of a large image whose texture is clustered
_MOST_PARTS = 8
_LEAST_PIXELS = 512  # of a region: on fewer, a search fits the noise
_OVERVIEW_SIDE = 128


def check_fits(regions: int | np.ndarray, data: Input) -> None:
    if isinstance(regions, np.ndarray) and data.mosaic > 1:
        raise InputError("Labels cannot be given for a colour mosaic. Give a number of `regions`, or mosaic=1.")
    for plane in data.planes if isinstance(regions, np.ndarray) else ():
        if plane.shape != np.shape(regions):
            raise InputError(f"`regions` has shape {np.shape(regions)}, and a slice {plane.shape}. They must match.")


def _textures(guide: Filter, data: Input, count: int) -> Textures:
    from scipy.cluster import vq

    corners = [
        (i, top, left)
        for i in data.looked_at()
        for top in range(0, data.planes[i].shape[0], _SIDE)
        for left in range(0, data.planes[i].shape[1], _SIDE)
    ]
    found = list[np.ndarray]()
    rng = np.random.default_rng(0)
    for i, top, left in rng.permutation(corners).tolist():
        usable = np.isfinite(part := data.planes[i][top : top + _SIDE, left : left + _SIDE])
        if len(found) < _MOST_PARTS and usable.any():
            cleaned = guide.apply(part)
            found.append(activity(np.where(usable, cleaned, np.median(cleaned[usable])))[:, usable].T)
    points = rng.permutation(np.vstack(found))[:_MOST_POINTS]
    floor = _FLOOR * float(points.mean()) or 1.0
    points = np.log(points + floor)
    centres, scatter = vq.kmeans(points, min(count, len(points)), _N_STARTS, seed=rng)
    centres = centres[np.argsort(centres.sum(axis=1))]
    return Textures(centres=centres.ravel(), floor=floor, spread=max(_SPREAD * float(scatter), 1e-3))


def by_region(whole: Choice, task: Task, settings: Settings) -> tuple[Filter, Overview]:
    """A region keeps the whole image's filter unless its own is estimated to be better there."""
    guide = whole.best
    data = task.estimate.data
    shared = {name: getattr(guide, name) for name in ("mode", *SWITCHES)}
    if isinstance(settings.regions, np.ndarray):
        labels = Labels.of(settings.regions)
        regional = Regional(members=[guide] * labels.count, guide=guide, labels=labels, **shared)
    else:
        textures = _textures(guide.for_one_use(), data, settings.regions or 1)
        regional = Regional(members=[guide] * textures.count, guide=guide, textures=textures, **shared)
    maps = {i: regional.for_one_use().regions_of(data.planes[i]) for i in data.looked_at()}  # type: ignore[attr-defined]
    after_guide = data.after(guide.for_one_use())
    members = list(regional.members)
    for number, own in enumerate(task.split(len(members))):
        estimate = task.estimate.within({i: numbers == number for i, numbers in maps.items()})
        if estimate.size >= _LEAST_PIXELS:
            choice = choose(dataclasses.replace(own, estimate=estimate, is_region=True), settings)
            guided = dataclasses.replace(own, estimate=dataclasses.replace(estimate, data=after_guide)).risk()
            if choice.run.task.risk()(choice.stage) < guided.untouched:
                members[number] = choice.best
    shown = list(maps)[len(maps) // 2]
    overview = _overview(guide.for_one_use().apply(data.planes[shown]), maps[shown])
    return dataclasses.replace(regional, members=members), overview


def _overview(cleaned: np.ndarray, numbers: np.ndarray) -> Overview:
    at = np.s_[:: -(-max(numbers.shape) // _OVERVIEW_SIDE)]
    small = cleaned[at, at].astype(float)
    small = np.where(np.isfinite(small), small, small[np.isfinite(small)].min(initial=np.finfo(float).max))
    greys = np.rint(255 * (small - small.min()) / (np.ptp(small) or 1))
    return Overview(greys.astype(np.uint8), numbers[at, at].astype(np.uint8))
