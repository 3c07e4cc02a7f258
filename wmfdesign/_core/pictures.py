"""The built-in clean pictures: scikit-image's public-domain samples, and one signal."""

import numpy as np

from wmfdesign._core import checks

NAMES = ("brick", "camera", "grass", "gravel", "step")


def picture(name: str) -> np.ndarray:
    """A 512x512 uint8 photograph; or for "step", 300 floats that go from 0 to 1 in the middle."""
    if checks.choice("sample", name, NAMES) == "step":
        return np.repeat([0.0, 1.0], 150)
    from skimage import data

    return getattr(data, name)()
