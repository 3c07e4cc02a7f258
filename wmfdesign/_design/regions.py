"""A filter for each region: the user's own, or those that k-means finds in the texture."""

import dataclasses

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._design.recipe import Recipe
from wmfdesign._design.searching import Found, search_on
from wmfdesign._families.base import Choice, Searcher
from wmfdesign._families.details import Overview
from wmfdesign.filters._base import Filter
from wmfdesign.filters._regional import Labels, Regional, Textures, activity
from wmfdesign.filters._traits import for_one_use, traits
from wmfdesign.noise._sample import Input, Sample

_FLOOR = 0.1  # of the mean activity. Where there is less, any filter does well, and no further region is called for
_SPREAD = 1.25  # of the textures' scatter about their centres. Half or twice as much loses under 0.15 dB
_MOST_POINTS, _N_STARTS = 2**14, 8
_SIDE = 512  # of the parts of a large image whose texture is clustered
_MOST_PARTS = 8
_LEAST_PIXELS = 512  # of a region: on fewer, a search fits the noise
_OVERVIEW_SIDE = 128


def check_fits(regions: int | np.ndarray, given: Input) -> None:
    if isinstance(regions, np.ndarray) and given.mosaic > 1:
        raise InputError("Labels cannot be given for a colour mosaic. Give a number of `regions`, or mosaic=1.")
    for plane in given.planes if isinstance(regions, np.ndarray) else ():
        if plane.shape != np.shape(regions):
            raise InputError(f"`regions` has shape {np.shape(regions)}, and a slice {plane.shape}. They must match.")


def _textures(guide: Filter, given: Input, count: int) -> Textures:
    from scipy.cluster import vq

    corners = [
        (i, top, left)
        for i in given.looked_at()
        for top in range(0, given.planes[i].shape[0], _SIDE)
        for left in range(0, given.planes[i].shape[1], _SIDE)
    ]
    found, rng = list[np.ndarray](), np.random.default_rng(0)
    for i, top, left in rng.permutation(corners).tolist():
        usable = np.isfinite(part := given.planes[i][top : top + _SIDE, left : left + _SIDE])
        if len(found) < _MOST_PARTS and usable.any():
            cleaned = guide.apply(part)
            found.append(activity(np.where(usable, cleaned, np.median(cleaned[usable])))[:, usable].T)
    points = rng.permutation(np.vstack(found))[:_MOST_POINTS]
    floor = _FLOOR * float(points.mean()) or 1.0
    points = np.log(points + floor)
    centres, scatter = vq.kmeans(points, min(count, len(points)), _N_STARTS, seed=rng)
    centres = centres[np.argsort(centres.sum(axis=1))]
    return Textures(centres=centres.ravel(), floor=floor, spread=max(_SPREAD * float(scatter), 1e-3))


def _sample_of(masks: dict[int, np.ndarray], given: Input, recipe: Recipe, margin: int) -> Sample | None:
    """From the planes' smallest crops that hold their masks, with only those pixels in its core."""
    crops = {}
    for i, mask in masks.items():
        if mask.any():
            ends = (np.flatnonzero(mask.any(axis=axis))[[0, -1]] for axis in (1, 0))
            crops[i] = tuple(slice(max(first - margin, 0), last + 1 + margin) for first, last in ends)
    if sum(np.count_nonzero(mask & np.isfinite(given.planes[i])) for i, mask in masks.items()) < _LEAST_PIXELS:
        return None
    part = given.cut(crops)
    inside = dataclasses.replace(part, clean=[masks[i][crop].view(np.uint8) for i, crop in crops.items()])
    sample, marked = (recipe.designer.draw(one, recipe.mode, recipe.sample_size) for one in (part, inside))
    sample = dataclasses.replace(sample, core=sample.core & (marked.reference == 1))
    return sample if sample.size >= _LEAST_PIXELS else None


def by_region(whole: Found, given: Input, recipe: Recipe, searcher: Searcher) -> tuple[Choice, Overview]:
    """A region keeps the whole image's filter unless its own is estimated to be better there."""
    guide, regions = whole.choice.filter, recipe.regions
    if isinstance(regions, np.ndarray):
        labels = Labels.of(regions)
        made = Regional(members=[guide] * labels.count, guide=guide, labels=labels, mode=recipe.mode)
    else:
        textures = _textures(for_one_use(guide), given, regions or 1)
        made = Regional(members=[guide] * textures.count, guide=guide, textures=textures, mode=recipe.mode)
    # A small or even part can hide its impulses from the reading. The user's own regions may really differ in them.
    if made.textures and recipe.options.get("rate", 0) is None:
        recipe = dataclasses.replace(recipe, options=recipe.options | {"rate": whole.designer.noise()["rate"]})
    maps = {i: for_one_use(made).regions_of(given.planes[i]) for i in given.looked_at()}  # type: ignore[attr-defined]
    members, before, after = list(made.members), 0.0, 0.0
    for number, own in enumerate(searcher.split(len(members))):
        masks = {i: found == number for i, found in maps.items()}
        if sample := _sample_of(masks, given, recipe, traits(guide).reach):
            found = search_on(sample, recipe, own)
            errors = [max(found.designer.risk(one), 0) for one in (guide, found.choice.filter)]
            members[number] = found.choice.filter if errors[1] < errors[0] else guide
            size = sum(map(np.count_nonzero, masks.values()))
            before, after = before + size * errors[0], after + size * min(errors)
    estimate = whole.choice.estimated_mse * (after / before if before else 1)
    choice = Choice(dataclasses.replace(made, members=members), whole.choice.row, estimate)
    shown = list(maps)[len(maps) // 2]
    return choice, _overview(for_one_use(guide).apply(given.planes[shown]), maps[shown])


def _overview(cleaned: np.ndarray, numbers: np.ndarray) -> Overview:
    at = np.s_[:: -(-max(numbers.shape) // _OVERVIEW_SIDE)]
    small = cleaned[at, at].astype(float)
    small = np.where(np.isfinite(small), small, small[np.isfinite(small)].min(initial=np.finfo(float).max))
    greys = np.rint(255 * (small - small.min()) / (np.ptp(small) or 1))
    return Overview(greys.astype(int).tolist(), numbers[at, at].tolist())
