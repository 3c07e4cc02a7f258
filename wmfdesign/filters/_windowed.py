"""The filters that are a graph on a fixed window, and what they cost in operations and in logic."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._kernels import logic
from wmfdesign._kernels.dataflow import Builder, Graph, Node, Op
from wmfdesign.filters._base import Filter


class Windowed(Filter):
    @abstractmethod
    def _pixel_bits(self, highest: float) -> int:
        """The default depth of its Verilog, if it was designed on values up to that."""

    @property
    def _own_operations(self) -> int:
        assert self.graph is not None
        return self.graph.operations

    @property
    def operations(self) -> int:
        """The filter's cost: the number of operations for each pixel, in the code that is compiled and exported.

        With settings for each channel, it is the costliest one's.

        Examples
        --------
        >>> from wmfdesign import WeightedMedian
        >>> WeightedMedian([[1] * 3] * 3).operations, WeightedMedian([[0, 1, 0], [1, 3, 1], [0, 1, 0]]).operations
        (30, 8)
        """
        return max(channel._own_operations for channel in (self, *self.channels) if isinstance(channel, Windowed))

    @property
    def luts(self) -> int:
        """The look-up tables that its Verilog should take on a Xilinx FPGA, for 4K frames at one pixel a clock.

        The estimate comes from a model that is fitted to yosys. With settings for each channel of a colour image, it is
        that of the costliest channel.
        """
        return int(logic.priced(logic_of(self)).max())


def logic_of(filter_: Windowed) -> np.ndarray:
    """A row of `logic.PRICES`' parts for each stream that it filters."""
    size = filter_.mosaic**2
    hardware = logic.Hardware(filter_.mosaic, pixel_bits(filter_, None))
    groups = [filter_.channels[i : i + size] for i in range(0, len(filter_.channels), size)] or [[filter_]]
    return np.array([logic.parts(streamed(group, 1), hardware) for group in groups])


def pixel_bits(filter_: Windowed, designed_range: tuple[float, float] | None) -> int:
    """The range is that of a chain that it is a part of, if it has none itself."""
    return filter_._pixel_bits((filter_.designed_range or designed_range or (0, 0))[1])


def streamed(members: Sequence[Filter], mosaic: int) -> Graph:
    """One graph for a stream of all a mosaic's colours, from one filter or from one for each colour."""
    builder = Builder()
    outputs = []
    top = 0
    for graph in (member.graph for member in members):
        if graph is None:
            raise InputError("This filter's window is too large for logic, or has three slices. Use a smaller window.")
        outputs.append(builder.include(graph, mosaic))
        top = max(top, graph.top)
    output = outputs[0]
    for colour in range(1, len(outputs)):
        if outputs[colour] != outputs[colour - 1]:
            later = builder.add(Node(Op.COLOUR)), builder.add(Node(Op.CONSTANT, colour - 1))
            output = builder.add(Node(Op.WHERE, *later, outputs[colour], output))
    return builder.graph(output, top)
