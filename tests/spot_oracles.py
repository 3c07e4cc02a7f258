"""Slow, obvious versions of the switching filter's stages. Nothing here imports the package.

A stage takes a float image and its stored parameters, and gives the new image and the mask of flagged pixels.
"""

import itertools
import statistics

import numpy as np
from scipy import ndimage

SQUARE = np.ones((3, 3), bool)
SIDEWAYS = [(0, 1), (1, 0), (0, -1), (-1, 0)]
AROUND = [cell for cell in itertools.product((-1, 0, 1), repeat=2) if cell != (0, 0)]
HALF_WINDOW = [cell for cell in itertools.product(range(-2, 3), repeat=2) if cell > (0, 0)]


def cells_of(mask):
    return [(int(y), int(x)) for y, x in np.argwhere(mask)]


def inside(image, y, x):
    return 0 <= y < image.shape[0] and 0 <= x < image.shape[1]


def filled(image, mask, fill=None):
    out = image.copy()
    bounds = {}
    good = np.argwhere(~mask)
    for cell in cells_of(mask):
        bounds[cell] = (image[cell], image[cell])
        rings = np.abs(good - cell).max(axis=1)
        if rings.min(initial=9) <= 8:
            near = good[rings <= max(rings.min(), 2)]
            values = image[tuple(near.T)].astype(float)
            out[cell] = np.average(values, weights=np.hypot(*(near - cell).T) ** -4)
            bounds[cell] = (values.min(), values.max() + np.ptp(values))
    for _ in range(fill["passes"] if fill else 0):
        before = out.astype(float)
        for y, x in bounds:
            prediction = unsure = 0
            for weight, (i, j) in zip(fill["weights"], HALF_WINDOW, strict=True):
                for other in ((y + i, x + j), (y - i, x - j)):
                    other = other if inside(image, *other) else (y, x)
                    prediction += weight * before[other]
                    unsure += abs(weight) * mask[other]
            out[y, x] = np.clip(before[y, x] + (prediction - before[y, x]) / (1 + unsure), *bounds[y, x])
    return out


def known(image, p, fill=None):
    mask = np.zeros(image.shape, bool)
    for y, x in np.ndindex(image.shape):
        mask[y, x] = image[y, x] in p["values"] or y * image.shape[1] + x in p["places"]
    return filled(image, mask, fill), mask


class Peak:
    """One pixel of an image that is mirrored beyond its edges, and the measures of its shape."""

    def __init__(self, wide, y, x, ceiling):
        self.wide = wide
        self.image = wide[4:-4, 4:-4]
        self.y = y
        self.x = x
        self.window = wide[y : y + 9, x : x + 9]
        self.value, self.base = self.near(0, 0), np.median(self.window)
        self.height = self.value - self.base
        self.beyond = self.value > ceiling
        self.level = max(self.base + self.height / 2, ceiling if self.beyond else -np.inf)

    def at(self, y, x):
        return self.wide[y + 4, x + 4]

    def near(self, i, j):
        return self.at(self.y + i, self.x + j)

    def pair(self, i, j):
        return (self.near(i, j) + self.near(-i, -j)) / 2

    def roughness(self):
        steps = [abs(step) for axis in (0, 1) for step in np.diff(self.window, axis=axis).flat]
        return 1.0483 * statistics.median_high(steps)

    def across(self):
        return (min(self.pair(0, 1), self.pair(1, 0)) - self.base) / self.height

    def around(self):
        return (np.mean([self.near(*cell) for cell in AROUND]) - self.base) / self.height

    def rise(self):
        held = [self.near(i, j) for i, j in SIDEWAYS]
        carried = [2 * self.near(i, j) - self.near(2 * i, 2 * j) for i, j in SIDEWAYS]
        return self.value - max(self.pair(0, 1), self.pair(1, 0), *map(min, held, carried))

    def spike(self):
        lines = [(self.pair(i, j), self.pair(2 * i, 2 * j)) for i, j in SIDEWAYS]
        return max((b - c) / (self.value - c) if self.value > c else 1 for b, c in lines)

    def footprint(self):
        labels, _ = ndimage.label(self.image > self.level, SQUARE)
        return cells_of(labels == labels[self.y, self.x])

    def beside_a_gap(self):
        blocks = [np.rot90(self.window, turns)[2:4, 2:7] for turns in range(4)]
        return any(block.min() == block.max() < self.base for block in blocks)

    def length(self, cells):
        """0 if the footprint is a part of the scene, or would mislead."""
        sides = np.ptp(cells, axis=0) + 1
        spans = any(side > 1 and side == whole for side, whole in zip(sides, self.image.shape, strict=True))
        outshone = max(self.at(*cell) for cell in cells) - self.base > 1.5 * self.height
        cut_off = len(cells) > 1 and self.beside_a_gap()
        return 0 if max(sides) > 64 or len(cells) > 256 or spans or outshone or cut_off else max(sides)

    def softness(self, cells):
        walks = [[self.at(y + n * i, x + n * j) for n in range(3)] for y, x in cells for i, j in SIDEWAYS]
        walks = [(a, b, c) for a, b, c in walks if max(b, c) <= self.level]
        return sum(b - c for _, b, c in walks) / sum(a - c for a, _, c in walks) if walks else 0.5

    def with_halo(self, cells, least, fall):
        spot = set(cells)
        for _ in range(4):
            ring = set()
            for (y, x), (i, j) in itertools.product(spot, AROUND):
                cell = (y + i, x + j)
                height = self.at(*cell) - self.base
                if cell in spot or not inside(self.image, *cell) or self.at(*cell) > self.at(y, x) or height <= least:
                    continue
                far = sorted(AROUND, key=lambda step: np.hypot(step[0] - i, step[1] - j))[:3]
                far = {(cell[0] + down, cell[1] + right) for down, right in far} - spot
                if sum(self.at(*other) - self.base for other in far) <= fall * height * len(far):
                    ring.add(cell)
            spot |= ring
        return spot


def is_summit(image, y, x):
    """For a pixel that no neighbour tops: whether it is the one of its equals that counts."""
    earlier = [(y + i, x + j) for i, j in AROUND[:4]]
    return y == 0 or x == 0 or all(image[cell] < image[y, x] for cell in earlier if inside(image, *cell))


def defect(peak, p, side, grain):
    """The pixels that one peak condemns."""
    small, large = p["floors"][:2] if side > 0 else p["floors"][2:]
    if peak.height <= p["threshold"] * grain or (peak.height <= min(small, large) and not peak.beyond):
        return set()
    found = set()
    roughness = peak.roughness()
    cells = peak.footprint()
    rises = peak.rise() > max(p["threshold"] * grain, p["threshold"] * roughness, small)
    if rises and peak.spike() + 2 * min(grain / peak.rise(), 1) ** 2 < min(p["blur"], 0.2):
        found = {(peak.y, peak.x)}
    length = peak.length(cells)
    clear = max(p["threshold"] * roughness, small if len(cells) <= 2 else large)
    if not length or (peak.height <= clear and not peak.beyond):
        return found
    softness = peak.softness(cells)
    doubt = 2 * (grain / peak.height) ** 2
    if softness + doubt < 0.05:
        sharp = True
    elif length >= 9:
        sharp = side > 0 and softness < 0.22 and peak.across() < 0.4
    elif softness >= 0.22 and len(cells) > 2 and p["blur"] < 1:
        sharp = False
    else:
        blur = np.average([peak.across(), peak.around(), softness], weights=[1, 3, 2])
        sharp = blur + doubt < (p["blur"] if side > 0 else 0.15)
    if not sharp:
        return found
    return peak.with_halo(cells, np.inf if p["halo"] == 1000 else p["halo"] * max(grain, roughness), p["fall"])


def flagged_once(image, p, side, brightness=None, allowed=True):
    image, mask = side * image.astype(float), np.zeros(image.shape, bool)
    wide = np.pad(image, 4, "reflect")
    ceiling = max(side * value for value in p["scene_range"])
    for y, x in cells_of((image == ndimage.maximum_filter(image, 3)) & allowed):
        if is_summit(image, y, x):
            peak = Peak(wide, y, x, ceiling)
            grain = np.interp(side * peak.base if brightness is None else brightness[y, x], p["levels"], p["scales"])
            for cell in defect(peak, p, side, grain):
                mask[cell] = True
    return mask


def spots(image, p, fill=None):
    mask = np.zeros(image.shape, bool)
    for _ in range(p["rounds"]):
        mask = mask | flagged_once(image, p, 1) | flagged_once(image, p, -1)
        image = filled(image, mask, fill)
    return image, mask


def passing(frames, place, p, keeps_lasting=False):
    """For the frame at `place` of a series."""
    image = frames[place]
    flagged = np.zeros(frames[place].shape, bool)
    others = [frames[i] for _, i in sorted((abs(i - place), i) for i in range(len(frames)))[1:5]]
    if not others:
        return image, flagged
    expected = np.apply_along_axis(statistics.median_low, 0, others)
    allowed = flagged
    for other in others[:2]:
        highest = ndimage.maximum_filter(other, 3)
        lowest = ndimage.minimum_filter(other, 3)
        allowed = allowed | (image > highest + (highest - lowest) / 2)
    if keeps_lasting:
        bounds = [1.5 * ndimage.maximum_filter(one, 3) - 0.5 * ndimage.minimum_filter(one, 3) for one in others]
        allowed = np.sum(0.75 * image + 0.25 * expected <= bounds, axis=0) < min(len(others), 2)
        shifts = ((6, 0), (-6, 0), (0, 6), (0, -6))
        around = sum(ndimage.shift(image, shift, order=0, mode="nearest") for shift in shifts) / 4
        allowed &= image - around > image.dtype.type(0.4) * (image - expected)
    difference = image - expected
    grain = np.interp(expected, p["levels"], p["scales"])
    raised = difference > statistics.median_high(difference.flat) + p["halo"] * grain
    for _ in range(p["rounds"]):
        mask = flagged_once(difference, p, 1, expected, allowed)
        cores = ndimage.binary_erosion(mask, SQUARE, border_value=1)
        skirts = ndimage.binary_dilation(cores, SQUARE, iterations=5, mask=mask | raised)
        flagged = flagged | mask | ndimage.binary_dilation(skirts, SQUARE)
        difference = filled(difference, flagged)
    return np.where(flagged, expected + difference, image), flagged
