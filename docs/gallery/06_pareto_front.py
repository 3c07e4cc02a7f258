"""
The Pareto front of weighted medians
====================================

As in the paper of Nabetani, Hanada and Orito, NSGA-II searches the shape and weights of a window of nine cells. It
minimises the change to the image (F1) and the roughness that is left (F2), and neither needs a clean image.
"""

import matplotlib.pyplot as plt
from skimage import data

import wmfdesign as wd

noisy = wd.noise.add_noise(data.brick()[:64, :64], rate=0.2)
result = wd.design(noisy, refine=False)  # recommend a member of the front, as it is

wd.plots.plot_front(result)
plt.show()

# %%
# These are the windows of the numbered points, each above its output.

wd.plots.plot_masks(result)
plt.show()
