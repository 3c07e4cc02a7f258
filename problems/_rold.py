"""The single-objective baseline's cost."""

from typing import Any

import numpy as np
from wmfdesign.problems._window import WindowProblem, Windows, layers_of, sample_for, scoring_dtype
from wmfdesign.problems._window_space import WindowSpace

from wmfdesign._core import arrays, checks
from wmfdesign._kernels import objectives


class RoldProblem(WindowProblem):
    """One cost, with the pixels split into clean and noisy by ROLD (Nabetani et al. 2013, equation 5).

    Clean pixels add their squared change, and noisy ones their squared distance from the window's plain
    median. A pixel is noisy where the sum of the 4 smallest `255 (1 + max(log2(d / white), -5) / 5)`, over
    its differences d from the window's other cells, reaches `threshold`.

    ROLD stands for rank-ordered logarithmic difference. The objective's name is `rold_cost`.

    Parameters
    ----------
    image : array_like, shape (..., M, N)
        The noisy grey image or stack, of any real dtype. A large one is scored on a fixed sample of 65,536 pixels.
    space : WindowSpace, optional
        The windows to search. By default the paper's: 9 cells in a 9x9 frame, with weights from 1 to 5.
    threshold : float, default 400
        The ROLD at which a pixel counts as noisy, from 0 to 1020 at any bit depth.
    mode : {"mirror", "reflect", "nearest", "wrap"}, default "mirror"
        What lies beyond the edge, named as in `scipy.ndimage`.
    """

    remembers_scores = True

    def __init__(
        self, image: Any, space: WindowSpace | None = None, *, threshold: float = 400, mode: str = "mirror"
    ) -> None:
        sample = sample_for(space, image, None, mode)
        super().__init__(space or WindowSpace(), ("rold_cost",), sample.mode)
        self.threshold = checks.number("threshold", threshold, 0, 1020)
        low, high = arrays.value_range(sample.pixels)
        self._floor = (high - low) / 32
        self._windows = Windows(
            scoring_dtype(layers_of(sample, self.space)), sample.core, self.space.frame, sample.mode
        )

    def score(self, genomes: np.ndarray) -> np.ndarray:
        return self._by_size(genomes, self._costs)

    def _costs(self, masks: np.ndarray, size: int, heaviest: int) -> np.ndarray:
        kernel = objectives.rold_cost(size)
        slots = self._windows.slots(heaviest)
        return self._windows.score(kernel, masks, 1, slots, self._floor, 2 ** (self.threshold / 51))
