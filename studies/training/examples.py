"""The seeded generator of training examples: a scene, then noise, storage and defects."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from studies.training import defects, noises, scenes, storage
from studies.training.drawing import blur, chance, fractal, log_uniform, one_of, point_sources, weighted
from studies.training.noises import Exposure
from wmfdesign._model.features import Hints

Scene = Callable[[Generator], np.ndarray]
_NEARLY_GAUSSIAN = (noises.gaussian, noises.correlated, noises.tomographic, noises.scan_lines, noises.stripes)


class Example(NamedTuple):
    """`noisy` has the channels first, and NaN at invalid pixels. The other planes are the truth of its first one."""

    noisy: np.ndarray
    clean: np.ndarray
    sigma: np.ndarray
    defects: np.ndarray
    hints: Hints

    def turned(self, rng: Generator) -> "Example":
        """In one of the eight orientations."""
        planes = self[:4]
        if chance(rng, 0.5):
            planes = [plane.swapaxes(-1, -2) for plane in planes]
        view = np.s_[..., :: one_of(rng, 1, -1), :: one_of(rng, 1, -1)]
        return Example(*(np.ascontiguousarray(plane[view]) for plane in planes), self.hints)


class Examples:
    """Scenes take long to draw, so each is cropped many times before `refresh` replaces it."""

    def __init__(self, rng: Generator, n_scenes: int = 2000) -> None:
        self.rng = rng
        self.scenes = [self._new_scene() for _ in range(n_scenes)]
        self.photographs = [scenes.colour_photograph(rng) for _ in range(n_scenes // 4 + 1)]

    def _new_scene(self) -> tuple[Scene, np.ndarray]:
        kind = weighted(self.rng, scenes.SCENES)
        return kind, kind(self.rng)

    def refresh(self) -> None:
        self.scenes[self.rng.integers(len(self.scenes))] = self._new_scene()

    def _crop(self, image: np.ndarray, side: int) -> np.ndarray:
        top, left = self.rng.integers(scenes.SIDE - side + 1, size=2)
        return np.rot90(image[..., top : top + side, left : left + side], self.rng.integers(4), (-2, -1))

    def _plain_scene(self, side: int, points: str | None) -> tuple[Scene, np.ndarray]:
        kind, image = self.scenes[self.rng.integers(len(self.scenes))]
        if kind not in scenes.POINT_SOURCES:
            image = self._crop(image, side)
            return kind, 1 - image if chance(self.rng, 0.4) else image
        if points == "remove":
            return self._plain_scene(side, points)
        return kind, self._crop(image, side)

    def _grey_scene(self, side: int, points: str | None) -> tuple[np.ndarray, Scene | None]:
        """A scene; and its kind, if nothing is mixed into it."""
        rng = self.rng
        kind, scene = self._plain_scene(side, points)
        if kind is scenes.wrapped_phase or (kind in scenes.POINT_SOURCES and chance(rng, 0.4)):
            return scene, kind
        if kind in (*scenes.DRAWINGS, scenes.scattering, scenes.folded_signal) and chance(rng, 0.7):
            return scene, kind
        if chance(rng, 0.2):
            scene = scene + log_uniform(rng, 0.05, 0.7) * self._plain_scene(side, points)[1]
        if chance(rng, 0.1 + side / 600):
            field = fractal(rng, side, 3.5)
            front = blur(field > rng.uniform(0.3, 0.7), one_of(rng, 0, 0.6, 1.5, 4))
            other = one_of(rng, 0, 0.1, 1, 1) * self._plain_scene(side, points)[1] + rng.uniform(0, 0.5)
            scene = scene + front * (other - scene)
        scene = np.maximum(scene, 0)
        if kind not in scenes.POINT_SOURCES and chance(rng, 0.3):
            scene = np.minimum(scene, 1.5) ** log_uniform(rng, 0.6, 3)
        if chance(rng, 0.15):
            scene = blur(scene, log_uniform(rng, 0.6, 3.5))
        return scene, None

    def _colour_scene(self, side: int, points: str | None) -> np.ndarray:
        rng = self.rng
        if chance(rng, 0.45):
            photograph = rng.permutation(self._crop(one_of(rng, *self.photographs), side))
            return blur(photograph, one_of(rng, 0, 0, log_uniform(rng, 0.5, 2)))
        if chance(rng, 0.2):
            return np.array([self._grey_scene(side, points)[0] for _ in range(3)])  # unrelated stains
        layers = np.array([self._grey_scene(side, points)[0] for _ in range(2)])
        if chance(rng, 0.7):  # the colour of most things changes slowly, or only at their edges
            layers[1] = blur(one_of(rng, scenes.phantom, scenes.gradient)(rng)[:side, :side], rng.uniform(0.5, 2))
        tints = rng.uniform(0.3, 1, (3, 2)) * [1, log_uniform(rng, 0.03, 0.6)]
        return np.tensordot(tints, layers, 1) + rng.uniform(0, 0.3, (3, 1, 1))

    def _level(self, scene: np.ndarray, is_drawing: bool = False) -> float:
        """Noise far under a natural scene's own fine detail cannot be seen or removed, so none is drawn."""
        rng = self.rng
        level = log_uniform(rng, 0.004, 0.3) if chance(rng, 0.75) else log_uniform(rng, 0.08, 1)
        if chance(rng, 0.08):
            level = log_uniform(rng, 1e-4, 0.004)
        if is_drawing:
            return level
        detail = float(np.abs(scene[0] - blur(scene[0], 1)).mean())
        return max(level, detail * rng.uniform(0.1, 0.4))

    def _exposure(self, scene: np.ndarray, kind: Scene | None, has_impulses: bool) -> Exposure:
        rng = self.rng
        scene = np.maximum(scene, 0).astype(np.float32)
        if kind is scenes.scattering and chance(rng, 0.7):
            return noises.few_counts(rng, scene, self._level(scene))
        is_drawing = kind in scenes.DRAWINGS
        if kind is scenes.wrapped_phase or chance(rng, 0.38 if is_drawing or has_impulses else 0.18):
            exposure = Exposure(scene, scene, np.zeros_like(scene))
            if not is_drawing and chance(rng, 0.2):
                return storage.compressed(rng, exposure)
            return exposure
        noise = weighted(rng, noises.GREY_NOISES if len(scene) == 1 else noises.COLOUR_NOISES)
        level = self._level(scene, is_drawing)
        if is_drawing and chance(rng, 0.4):
            noise = one_of(rng, noises.gaussian, noises.counts, noises.rician, noises.scan_lines, noises.tomographic)
        if kind is scenes.stars and chance(rng, 0.2):
            noise = noises.counts_on_black
        if is_drawing and chance(rng, 0.08):
            noise = noises.few_counts
        if has_impulses and (noise is noises.photomultiplier or chance(rng, 0.93)):
            noise = noises.gaussian
            level = one_of(rng, log_uniform(rng, 0.008, 0.12), rng.uniform(0.04, 0.13))
        exposure = noise(rng, scene, level)
        if noise in _NEARLY_GAUSSIAN and chance(rng, 0.6 if has_impulses else 0.3):
            exposure = storage.clipped(rng, exposure)
        if chance(rng, 0.5 if noise in (noises.camera, noises.blotches) else 0.06):
            exposure = storage.compressed(rng, exposure)
        return exposure

    def _mosaic(self, side: int) -> Example:
        """Each colour has its own pixels of the sensor, and so its own noise and defects."""
        rng = self.rng
        scene = self._crop(scenes.mosaic_colours(rng), side)
        exposure = Exposure(scene, scene, np.zeros_like(scene))
        if chance(rng, 0.9):
            noise = one_of(rng, noises.gaussian, noises.counts)
            level = self._level(scene)
            each = [noise(rng, plane[None], level) for plane in scene]
            exposure = Exposure(*(np.concatenate(images) for images in zip(*each, strict=True)))
        mask = np.zeros(scene.shape, bool)
        if chance(rng, 0.2):
            noisy, mask = one_of(rng, defects.hot_pixels, defects.saturated_pixels)(rng, exposure)
            exposure = exposure._replace(noisy=noisy)
        return self._labelled(exposure, mask[0], None)

    def draw(self, side: int) -> Example:
        rng = self.rng
        if chance(rng, 0.05):
            return self._mosaic(side)
        points = weighted(rng, {None: 89, "keep": 4, "remove": 7})
        if chance(rng, 0.26):
            scene = self._colour_scene(side, points)
            kind = None
        else:
            plane, kind = self._grey_scene(side, points)
            scene = plane[None]
        if points == "keep":
            fluxes = rng.lognormal(rng.uniform(-0.5, 2), 0.7, int(log_uniform(rng, 1, side / 2)))
            scene = scene + point_sources(rng, side, fluxes, rng.uniform(0.35, 0.8))
        damage = None
        if points == "remove" and chance(rng, 0.6):
            damage = defects.blurred_spots
        elif kind in scenes.POINT_SOURCES and chance(rng, 0.3):
            damage = one_of(rng, defects.hot_pixels, defects.particle_hits, defects.particle_hits)
        elif kind in scenes.DRAWINGS and kind is not scenes.dithering and chance(rng, 0.12):
            damage = defects.same_levels
        elif kind in (scenes.lattice, scenes.crystal, scenes.slats) and chance(rng, 0.25):
            damage = defects.random_values
        elif chance(rng, 0.48 if len(scene) == 1 else 0.22):
            damage = weighted(rng, defects.DEFECTS)
        elif kind is None and points is None and chance(rng, 0.1):
            damage = defects.saturated_pixels
        exposure = self._exposure(scene, kind, damage in defects.IMPULSES)
        if damage in (defects.hot_pixels, defects.salt_and_pepper) and points is None and chance(rng, 0.04):
            flat = np.full_like(exposure.clean, 0.5)  # the first thing that anyone tries
            exposure = Exposure(flat, flat, np.zeros_like(flat))

        mask = np.zeros(scene.shape, bool)
        if damage:
            noisy, mask = damage(rng, exposure)
            exposure = exposure._replace(noisy=noisy)
        if chance(rng, 0.06):
            padding = storage.outside(rng, side)
            value = one_of(rng, 0, -log_uniform(rng, 0.1, 300), 1, float(exposure.noisy.min()))
            noisy, clean = (np.where(padding, value, image) for image in exposure[:2])
            exposure = Exposure(noisy, clean, exposure.sigma * ~padding)
            mask = mask & ~padding
        if chance(rng, 0.55):
            exposure = storage.rounded(rng, exposure)
        return self._labelled(exposure, mask[0], points)

    def _labelled(self, exposure: Exposure, mask: np.ndarray, points: str | None) -> Example:
        rng = self.rng
        noisy, clean, sigma = (image.astype(np.float32) for image in exposure)
        mask = mask & (noisy[0] != clean[0])
        if not sigma[0].any():
            clean[0] = np.where(mask, clean[0], noisy[0])
        if len(noisy) > 1 and chance(rng, 0.1):
            noisy[1:] *= log_uniform(rng, 0.05, 20)  # channels in other units
        if len(noisy) > 1 and chance(rng, 0.08):
            noisy = noisy[:2]
        if chance(rng, 0.04):
            scattered = rng.random(mask.shape) < log_uniform(rng, 0.002, 0.4)
            noisy[:, one_of(rng, scattered, storage.outside(rng, len(mask)))] = np.nan
        known = None
        if sigma[0].any() and chance(rng, 0.1):
            known = float(np.sqrt(np.mean(sigma[0] ** 2))) * rng.lognormal(0, 0.04)
        return Example(noisy, clean[0], sigma[0], mask, Hints(known, points))
