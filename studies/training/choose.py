"""Choose among a training's last checkpoints and their mean, by the mean gain on the real pairs."""

import argparse
import os
import shutil
from pathlib import Path

import numpy as np

from studies.scoreboard import estimate, runner
from wmfdesign._model.weights import SHIPPED, weights_id


def mean_gain(checkpoint: Path) -> float:
    scores = runner.measure(list(estimate.real_pairs(checkpoint, "auto")))
    return float(np.mean([found["gain"] for found in scores.values()]))


def averaged(checkpoints: list[Path], path: Path) -> Path:
    """Checkpoints differ by chance on images near a decision, and their mean is steadier than any one."""
    members = [dict(np.load(checkpoint)) for checkpoint in checkpoints]
    means = {name: np.mean([member[name] for member in members], axis=0, dtype=np.float32) for name in members[0]}
    np.savez_compressed(path, **{name: mean.astype(np.float16) for name, mean in means.items()})
    return path


def main() -> None:
    parser = argparse.ArgumentParser("python -m studies.training.choose", description=__doc__)
    parser.add_argument("folder", type=Path, help="that of the training")
    parser.add_argument("--last", type=int, default=4, help="how many checkpoints to try")
    parser.add_argument("--output", type=Path, default=SHIPPED, help="by default, the package's own weights")
    arguments = parser.parse_args()
    if not os.environ.get("WMFDESIGN_DATA"):
        parser.error("set WMFDESIGN_DATA to the folder of public images; see studies/README.md")
    checkpoints = sorted(arguments.folder.glob("step-*.npz"))[-arguments.last :]
    if not checkpoints:
        parser.error(f"{arguments.folder} holds no checkpoint; train first")
    checkpoints.append(averaged(checkpoints, arguments.folder / "mean.npz"))
    gains = {checkpoint: mean_gain(checkpoint) for checkpoint in checkpoints}
    for checkpoint, gain in gains.items():
        print(f"{checkpoint.name}: {gain:.2f} dB")
    best = max(gains, key=gains.__getitem__)
    shutil.copyfile(best, arguments.output)
    print(f"{arguments.output} is now {best.name}, with the identifier {weights_id(best)}.")


if __name__ == "__main__":
    main()
