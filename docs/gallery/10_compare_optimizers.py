"""
Compare optimizers
==================

Three optimizers search the same problem with the same number of evaluations. A larger hypervolume means a better front.
One seed shows little; a :doc:`study </how-to/studies>` repeats the runs and tests the differences.
"""

import matplotlib.pyplot as plt
from skimage import data

import wmfdesign as wd

noisy = wd.noise.add_noise(data.grass()[:64, :64], rate=0.2)

_, (fronts, progress) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for optimizer in "nsga2", "sms-emoa", "archive":
    result = wd.design(noisy, optimizer=optimizer, budget=3_000, refine=False)
    wd.plots.plot_front(result, fronts, label=optimizer)
    wd.plots.plot_convergence(result, progress, label=optimizer)
plt.show()
