"""
An objective of your own
========================

An objective is any function of the filtered and the noisy image that gives a number to minimise. This search trades the
share of pixels that are changed against ``risk``, the built-in estimate of the mean squared error.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import wmfdesign as wd


def share_changed(filtered: np.ndarray, noisy: np.ndarray) -> float:
    return np.mean(filtered != noisy)


noisy = wd.noise.add_noise(data.camera()[100:196, 180:276], rate=0.1)
result = wd.design(noisy, objective=[share_changed, "risk"], generations=60)

_, ax = plt.subplots(figsize=(7.5, 4), layout="constrained")
wd.plots.plot_front(result, ax)
plt.show()
