"""
Remove grain and keep texture
=============================

*Grain* is the noise that is in every pixel. The ``dct`` filter shrinks the cosine transform of each small block by as
much as the grain explains. Both it and the bilateral filter are tuned here without the clean image.
"""

import matplotlib.pyplot as plt
from skimage import data

import wmfdesign as wd

clean = data.brick()[:256, :256]
noisy = wd.noise.add_noise(clean, sigma=20)

images = {"Noisy": noisy}
for family in "bilateral", "dct":
    images[f'family="{family}"'] = wd.design(noisy, family=family).best.apply(noisy)

_, axes = plt.subplots(1, 3, figsize=(9, 3.8), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image[:160, :160], cmap="gray", vmin=50, vmax=210)
    ax.set_title(f"{name}\nPSNR {wd.metrics.psnr(image, clean):.1f} dB")
    ax.set_axis_off()
plt.show()
