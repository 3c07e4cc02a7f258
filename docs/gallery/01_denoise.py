"""
Clean an image
==============

:func:`~wmfdesign.denoise` is told nothing about the noise, which here is shot noise with some hot pixels.
What it removes should look like noise alone. Shot noise is stronger where the scene is bright.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import wmfdesign as wd

rng = np.random.default_rng(0)
clean = data.camera()[60:316, 150:406]
noisy = 4 * rng.poisson(clean / 4).astype(np.uint16)
noisy[rng.random(noisy.shape) < 0.005] = 1023

cleaned = wd.denoise(noisy)

_, (before, after, removed) = plt.subplots(1, 3, figsize=(9, 3.5), layout="constrained")
for ax, name, image in (before, "Noisy", noisy), (after, "Cleaned", cleaned):
    ax.imshow(image, cmap="gray", vmin=0, vmax=255)
    ax.set_title(f"{name}: PSNR {wd.metrics.psnr(image, clean):.1f} dB")
removed.imshow(noisy - cleaned.astype(float), cmap="gray", vmin=-50, vmax=50)
removed.set_title("Removed")
for ax in before, after, removed:
    ax.set_axis_off()
plt.show()
