"""A small U-Net, whose decoder is steered by averages over the whole plane.

Arrays have the axes (batch, rows, columns, channels). They are NumPy's here, and PyTorch's in training.
"""

from types import ModuleType
from typing import Any, NamedTuple, Protocol

Array = Any
WIDTHS = (16, 32, 64, 96)  # channels at full, half, quarter and eighth size
MULTIPLE = 2 ** (len(WIDTHS) - 1)  # of a patch's sides
_CONTEXT_WIDTH = 128
_N_OUTPUTS = 16  # a whole vector, of which `outputs.py` reads the first ten


class Layers(Protocol):
    """The weights, and the library that applies them."""

    xp: ModuleType

    def convolve(self, name: str, x: Array, width: int, *, side: int = 3, relu: bool = False) -> Array:
        """A convolution to `width` channels, with a bias, and zeros beyond the border."""

    def mean_activation(self, x: Array) -> Array:
        """The mean positive part over rows and columns, which keep a length of 1."""


class Context(NamedTuple):
    """What the network concludes of a whole plane.

    `noise_logit` is for there being any noise but defects. All other outputs assume that there is.
    """

    steering: list[tuple[Array, Array]]
    noise_logit: Array
    spectrum_logits: Array


def _residual(layers: Layers, name: str, x: Array) -> Array:
    width = x.shape[-1]
    hidden = layers.convolve(f"{name}.in", x, width, relu=True)
    return x + layers.convolve(f"{name}.out", hidden, width)


def _halve(layers: Layers, name: str, x: Array, width: int) -> Array:
    batch, rows, columns, channels = x.shape
    blocks = x.reshape(batch, rows // 2, 2, columns // 2, 2 * channels).swapaxes(2, 3)
    return layers.convolve(name, blocks.reshape(batch, rows // 2, columns // 2, 4 * channels), width, side=1)


def _double(layers: Layers, name: str, x: Array, width: int) -> Array:
    batch, rows, columns, _ = x.shape
    blocks = layers.convolve(name, x, 4 * width, side=1).reshape(batch, rows, columns, 2, 2 * width)
    return blocks.swapaxes(2, 3).reshape(batch, 2 * rows, 2 * columns, width)


def encode(layers: Layers, inputs: Array) -> list[Array]:
    """The activations at each size."""
    levels = [_residual(layers, "encoder0", layers.convolve("entry", inputs, WIDTHS[0]))]
    for level in range(1, len(WIDTHS)):
        smaller = _halve(layers, f"halve{level}", levels[-1], WIDTHS[level])
        levels.append(_residual(layers, f"encoder{level}", smaller))
    return levels


def summarise(layers: Layers, levels: list[Array]) -> Array:
    """A patch's mean activations. Those of several patches may be averaged."""
    return layers.xp.concatenate([layers.mean_activation(level) for level in levels[1:]], axis=-1)


def interpret(layers: Layers, summary: Array, conditions: Array) -> Context:
    evidence = layers.xp.concatenate([0.5 * layers.xp.log(summary + 0.02) + 0.7, conditions], axis=-1)
    hidden = layers.convolve("context.first", evidence, _CONTEXT_WIDTH, side=1, relu=True)
    hidden = hidden + layers.convolve("context.second", hidden, _CONTEXT_WIDTH, side=1, relu=True)
    steering = []
    for level, width in enumerate(WIDTHS[:-1]):
        both = layers.convolve(f"steering{level}.head", hidden, 2 * width, side=1)
        steering.append((1 + both[..., :width], both[..., width:]))
    verdict = layers.convolve("verdict.head", hidden, 80, side=1)[:, 0, 0]
    return Context(steering, 2 * verdict[:, 64], verdict[:, :64])


def decode(layers: Layers, levels: list[Array], context: Context) -> Array:
    """The raw outputs for each pixel."""
    x = levels[-1]
    for level in reversed(range(len(WIDTHS) - 1)):
        gain, bias = context.steering[level]
        x = levels[level] + _double(layers, f"double{level}", x, WIDTHS[level])
        x = _residual(layers, f"decoder{level}", x * gain + bias)
    return layers.convolve("pixels.head", x, _N_OUTPUTS)
