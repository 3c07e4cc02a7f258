"""The noise of an input, estimated once: first its defects, and then the grain that they leave."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from wmfdesign.noise._diagnosis import Reading, read_defects
from wmfdesign.noise._gaussian import white_grain
from wmfdesign.noise._grain import Checked, check_grain
from wmfdesign.noise._pilot import has_sides
from wmfdesign.noise._sample import Input, Sample


@dataclass(frozen=True)
class Estimate:
    """`rest` is the input without its `defects`, which would pass for grain. A signal or a drawing has none."""

    defects: Reading | None
    rest: Input
    checked: Checked


def estimate_noise(
    sample: Sample, *, sigma: float | None = None, report: Callable[[str], None] = lambda stage: None, **known: Any
) -> Estimate:
    """Of the whole input behind `sample`. `sigma`, and the arguments of `read_defects`, are what the user knows."""
    given = sample.whole
    assert given is not None
    defects = read_defects(sample, **known) if has_sides(sample) and not given.untouchable else None
    report("checking the grain")
    if defects and defects.stuck and not sigma:  # dense salt and pepper leaves little but interpolated pixels
        return Estimate(defects, given, Checked(white_grain(0.0, float(sample.pixels.min()))))
    rest = given.after(defects.filter) if defects else given
    return Estimate(defects, rest, check_grain(rest, sigma))
