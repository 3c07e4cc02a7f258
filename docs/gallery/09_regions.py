"""
A filter for each texture
=========================

``regions=2`` divides the image by its texture, and designs a weighted median for each part.
Here the flat faces of the bricks form one region, and their joints and the grass form the other.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import wmfdesign as wd

clean = np.hstack([data.brick()[:192, :96], data.grass()[:192, :96]])
noisy = wd.noise.add_noise(clean, rate=0.2)

whole = wd.design(noisy, generations=200)
regional = wd.design(noisy, regions=2, generations=200)
for name, result in ("One filter", whole), ("Two regions", regional):
    print(f"{name}: PSNR {wd.metrics.psnr(result.best.apply(noisy), clean):.1f} dB")
wd.plots.plot_regions(regional)
plt.show()
