"""Draw the manual's pictures again, by following its walk-throughs: python docs/pictures/draw.py."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from skimage import data

import wmfdesign as wd

HERE = Path(__file__).parent
# For each page: its pictures, and the files of the walk-through that they show.
PICTURES = {
    "first-cleaning.md": {
        "first-noise.png": "noise.png",
        "first-before-after.png": "result-run/before-after.png",
        "first-removed.png": "result-run/removed.png",
    },
    "first-study.md": {
        "first-fronts.png": "optimizers/figures/*-fronts.png",
        "first-anytime.png": "optimizers/figures/anytime.png",
    },
    "first-idea.md": {"first-sweep.png": "ideas/figures/sweep-*.png"},
    "first-export.md": {"first-cost.png": "cheap/front.png", "first-windows.png": "cheap/masks.png"},
}


def follow(page: str, folder: Path) -> dict[str, Path]:
    """Run the page's commands in that folder, and give the file behind each of its pictures."""
    text = (HERE.parent / "tutorials" / page).read_text(encoding="utf-8")
    for name, content in re.findall(r"Save this as `(.*?)`.*?```\w+\n(.*?)```", text, re.DOTALL):
        (folder / name).write_text(content)
    script = "\n".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["bash", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, check=True)
    return {name: next(folder.glob(pattern)) for name, pattern in PICTURES[page].items()}


def draw_cost() -> None:
    clean = data.camera()
    figure = Figure((5.6, 4.2), layout="constrained")
    result = wd.design(wd.noise.add_noise(clean, rate=0.05), objective="cost", reference=clean)
    wd.plots.plot_front(result, figure.subplots())
    figure.savefig(HERE / "cost.png", dpi=110)


def draw_regions() -> None:
    clean = np.hstack([data.brick()[:192, :96], data.grass()[:192, :96]])
    figure = Figure((6.2, 3.2), layout="constrained")
    wd.plots.plot_regions(wd.design(wd.noise.add_noise(clean, rate=0.2), regions=2), figure.subplots())
    figure.savefig(HERE / "regions.png", dpi=110)


if __name__ == "__main__":
    for page in PICTURES:
        with tempfile.TemporaryDirectory() as folder:
            for name, file in follow(page, Path(folder)).items():
                picture = Image.open(file).convert("RGB")
                smaller = picture.resize([side * 3 // 4 for side in picture.size], Image.LANCZOS)
                smaller.quantize(dither=Image.Dither.NONE).save(HERE / name, optimize=True)
    draw_cost()
    draw_regions()
