"""The graph impulse detector, with its switching median."""

import numpy as np

from wmfdesign._core.declared import Positive, Probability, declared
from wmfdesign._kernels import buffers, graph
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters._bilateral import exponent
from wmfdesign.filters._detector import TiledDetector
from wmfdesign.filters._weighted_median import plain_median

_CELLS = np.indices((3, 3)).reshape(2, -1)
_DISTANCES = np.hypot(*(_CELLS[:, :, None] - _CELLS[:, None, :]))


@declared
class GraphSwitchingMedian(TiledDetector):
    """Replace the pixels that stand apart in the eigenvectors of their windows' graphs with the 3x3 median.

    After Fujimoto, Asano and Koga. In each 3x3 window, two pixels are joined with the weight
    `exp(-abs(difference) / (2 sigma_range^2)) exp(-distance / (2 sigma_spatial^2))`. A vertex scores the sum, over the
    positive eigenvalues and the other vertices, of the eigenvalue times the distance between their components. The
    defaults suit grey levels 0 to 255.

    Parameters
    ----------
    sigma_spatial : float, default 10
        The width of the weight on distance, which is in pixels.
    sigma_range : float, default 2.5
        The width of the weight on difference, which is in the data's units.
    threshold : float, default 25.6
        A pixel is flagged when its mean score in its nine windows is above this.
    self_weight : float, default 1
        The weight that joins a pixel to itself, from 0 to 1. The paper's formula gives 1, and its "positive
        eigenvalues" imply 0.
    """

    family = "graph"
    reach = 2

    sigma_spatial: Positive = 10.0
    sigma_range: Positive = 2.5
    threshold: Positive = 25.6
    self_weight: Probability = 1.0

    def _replacements(self, tile: Tile) -> np.ndarray:
        return np.where(scores_of(self, tile) > self.threshold, plain_median(tile, 1), np.nan)


def scores_of(filter_: GraphSwitchingMedian, tile: Tile) -> np.ndarray:
    """What its threshold is compared with."""
    pixels = tile.pixels
    window = tile.offsets(np.ones((3, 3)))
    vertices = np.zeros((9, pixels.size), pixels.dtype)
    spatial = (_DISTANCES * exponent(0.5 / filter_.sigma_spatial**2)).astype(pixels.dtype)
    cells = buffers.flat(graph.SCRATCH_VECTORS * buffers.VECTOR_BYTES // pixels.itemsize, pixels.dtype)
    model = spatial, exponent(0.5 / filter_.sigma_range**2), filter_.self_weight - 1
    graph.scores(pixels, *tile.span(1), window, model, cells, vertices)
    scores = tile.blank()
    (start, stop) = tile.span(2)
    for vertex, offset in zip(vertices, window, strict=True):
        scores[start:stop] += vertex[start - offset : stop - offset]
    return scores / 9
