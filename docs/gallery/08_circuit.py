"""
Evolve a circuit
================

A circuit can compare and select, so it can leave the good pixels alone. This one has at most eight operations.
:func:`~wmfdesign.export` writes it as NumPy, C or Verilog.
"""

import matplotlib.pyplot as plt
from skimage import data

import wmfdesign as wd

clean = data.camera()[:256, 128:384]
noisy = wd.noise.add_noise(clean, rate=0.05)
circuit = wd.design(noisy, family="circuit", max_operations=8, generations=20_000).best  # a short search

print(*circuit.formulas, sep="\n")
median = wd.WeightedMedian([[1, 1, 1]] * 3)
for name, one in ("Circuit", circuit), ("3x3 median", median):
    print(f"{name}: {one.operations} operations, PSNR {wd.metrics.psnr(one.apply(noisy), clean):.1f} dB")
wd.plots.plot_circuit(circuit)
plt.show()
