"""
Use the neighbouring frames
===========================

With ``across_frames=True``, the filter also smooths along a time series. That recovers fine texture which no single
frame shows. The square that lights up for four of these 16 frames is part of the scene, and should stay.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import wmfdesign as wd

clean = np.tile(data.gravel()[:128, :128].astype(float), (16, 1, 1))
clean[6:10, 56:72, 56:72] += 100
movie = np.random.default_rng(0).normal(clean, 40)

stacks = {"Noisy": movie, "Frame by frame": wd.denoise(movie), "Across frames": wd.denoise(movie, across_frames=True)}

_, axes = plt.subplots(2, 3, figsize=(9, 4.9), height_ratios=(2.2, 1), sharey="row", layout="constrained")
for (top, bottom), (name, stack) in zip(axes.T, stacks.items(), strict=True):
    top.imshow(stack[8], cmap="gray", vmin=0, vmax=255)
    top.set_title(f"{name}: {wd.metrics.psnr(stack, clean, max_value=255):.1f} dB")
    top.set_axis_off()
    bottom.plot(clean[:, 64, 64], color="0.6", drawstyle="steps-mid", label="true")
    bottom.plot(stack[:, 64, 64], "o", markersize=4)
    bottom.set_xlabel("frame")
axes[1, 0].set_ylabel("middle pixel")
axes[1, 0].legend()
plt.show()
