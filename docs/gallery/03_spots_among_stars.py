"""
Remove spots and keep stars
===========================

Hot pixels and gamma spots have sharp edges, while stars are blurred by the optics. The ``switching`` filter tells them
apart and replaces only the defects. A plain median also flattens the stars.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

import wmfdesign as wd

rng = np.random.default_rng(0)
stars = np.zeros((256, 256))
stars.flat[rng.choice(stars.size, 250)] = rng.uniform(2_000, 12_000, 250)
frame = rng.poisson(100 + ndimage.gaussian_filter(stars, 1.3)).astype(np.uint16)
for row, column in rng.integers(0, 254, (200, 2)):
    height, width = rng.integers(1, 3, 2)
    frame[row : row + height, column : column + width] += rng.integers(500, 3_000, dtype=np.uint16)

switching = wd.design(frame, family="switching").best
images = {"Stars and defects": frame, "Switching filter": switching.apply(frame)}
images["5x5 median"] = ndimage.median_filter(frame, 5)

_, axes = plt.subplots(1, 3, figsize=(9, 3.5), layout="constrained")
for ax, (title, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image[:96, :96], cmap="magma", vmin=50, vmax=1_000)
    ax.set_title(title)
    ax.set_axis_off()
plt.show()
