"""
Find out what the noise is
==========================

:func:`~wmfdesign.noise.diagnose` estimates the noise and changes nothing. This simulated camera has shot noise, whose
variance rises with brightness, as well as read noise and 40 hot pixels.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

import wmfdesign as wd

rng = np.random.default_rng(0)
photons = rng.poisson(data.camera()[:384, 64:448])
frame = rng.normal(100 + 8 * photons, 10).round().astype(np.uint16)
frame.flat[rng.choice(frame.size, 40, replace=False)] = 4095

found = wd.noise.diagnose(frame)
print(found)
wd.plots.plot_diagnosis(found)
plt.show()
