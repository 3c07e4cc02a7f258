"""The trained weights, and the network's layers on NumPy arrays."""

import functools
import hashlib
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

import numpy as np

from wmfdesign._core import threads
from wmfdesign._kernels import convolution

SHIPPED = Path(__file__).with_name("weights.npz")
_WORTH_SHARING = 4_000_000  # multiplications


@functools.cache
def weights_id(path: Path = SHIPPED) -> str:
    """The start of the file's SHA-256, by which runs and trials name the weights."""
    return hashlib.sha256(path.read_bytes()).hexdigest()[:12]


class Weights:
    """Implements `network.Layers`."""

    xp: ModuleType = np

    def __init__(self, path: Path) -> None:
        self.id = weights_id(path)
        with np.load(path) as stored:
            self.arrays = {name: np.ascontiguousarray(stored[name].T, np.float32) for name in stored.files}

    def convolve(self, name: str, x: np.ndarray, width: int, *, side: int = 3, relu: bool = False) -> np.ndarray:
        batch, n_rows, n_columns, _ = x.shape
        weights = self.arrays[f"{name}.weight"].reshape(side, -1, width)
        bias = self.arrays[f"{name}.bias"]
        source = np.ascontiguousarray(x, np.float32).reshape(batch, n_rows, -1)
        out = np.empty((batch, n_rows, n_columns * width), np.float32)
        floor = 0.0 if relu else -np.inf

        def work(rows: Sequence[int]) -> None:
            convolution.convolve(source, weights, bias, floor, rows[0], rows[-1] + 1, out)

        n_multiplications = batch * n_rows * n_columns * weights.size
        threads.share(work, range(batch * n_rows), worthwhile=n_multiplications > _WORTH_SHARING)
        return out.reshape(batch, n_rows, n_columns, width)

    def mean_activation(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(x, 0).mean(axis=1, keepdims=True).mean(axis=2, keepdims=True)


@functools.cache
def load_weights(path: Path = SHIPPED) -> Weights:
    return Weights(path)
