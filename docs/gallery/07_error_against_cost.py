"""
Error against cost
==================

A weighted median is computed by taking minima and maxima of two values, and their number is its cost. The objective
``cost`` finds the lowest estimated error at each cost. The clean image is given only to draw the true error beside it.
"""

import matplotlib.pyplot as plt
from skimage import data

import wmfdesign as wd

clean = data.camera()[:256, 128:384]
noisy = wd.noise.add_noise(clean, rate=0.05)
result = wd.design(noisy, objective="cost", max_operations=30, reference=clean)

wd.plots.plot_front(result)
plt.show()
