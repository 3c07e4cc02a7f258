"""A researcher's own ideas, from outside the package: a crossover, an objective, a pick, a rival and a family."""

import numpy as np
from pymoo.core.crossover import Crossover
from scipy import ndimage

import wmfdesign as wd


class Reweigh(Crossover):
    """Each child has one parent's cells, and some of the other's weights. It draws from NumPy's global generator."""

    def __init__(self, share=0.5, prob=1.0):
        super().__init__(2, 2, prob=prob)
        self.share = share

    def _do(self, problem, X, **kwargs):
        children = X.copy()
        for child, mate in zip(children.reshape(-1, X.shape[2]), X[::-1].reshape(-1, X.shape[2]), strict=True):
            cells = np.flatnonzero(child)
            taken = np.random.random(cells.size) < self.share  # noqa: NPY002
            child[cells[taken]] = mate[mate > 0][taken]
        return children


def roughness(filtered, noisy):
    return np.abs(np.diff(filtered.astype(float))).mean()


def changed(filtered, noisy):
    return np.mean(filtered != noisy)


def last(front):
    assert "mse" not in front
    return front.index[-1]


def despeckle(noisy, size=3):
    return ndimage.median_filter(noisy, size)


def clip(plane, limit, shape):
    footprint = ndimage.generate_binary_structure(2, {"cross": 1, "square": 2}[shape])
    median = ndimage.median_filter(plane, footprint=footprint)
    return np.where(np.abs(plane - median.astype(float)) > limit, median, plane)


def clip_space(noisy):
    return {"limit": np.linspace(0, 0.5, 11) * float(np.ptp(noisy)), "shape": ["cross", "square"]}


CLIP = wd.Family("clip", clip, clip_space, removes="impulses")
wd.register_family(CLIP)
