"""Train the model. The same command continues a training that was stopped."""

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
import torch

from studies.training import loss
from studies.training.batches import Batch, batches
from studies.training.examples import Examples
from studies.training.layers import TorchLayers, stored

_RATE = 0.003  # of Muon, which trains the hidden matrices. Adam trains the rest.
_ADAM_RATE = 0.001
_WARM_UP = 300  # steps
_DECAY = 0.8  # the fraction of the steps over which the rate falls to nothing
_GENTLE = 0.15  # of those rates, for a training that starts from trained weights
_AVERAGED = 500  # steps, over which the saved weights are a running mean
_LARGE = 96  # pixels: the side of an example of which a quarter still shows its noise
_SAVE_EVERY = 2500  # steps


def _optimizers(parameters: dict[str, torch.Tensor]) -> list[torch.optim.Optimizer]:
    hidden = [name for name, value in parameters.items() if value.ndim == 2 and ".head" not in name]
    matrices = [parameters[name] for name in hidden]
    others = [value for name, value in parameters.items() if name not in hidden]
    return [
        torch.optim.Muon(matrices, _RATE, weight_decay=0.03, momentum=0.93, ns_steps=4),
        torch.optim.Adam(others, _ADAM_RATE, betas=(0.9, 0.99), fused=True),
    ]


def _learn(layers: TorchLayers, optimizers: list[torch.optim.Optimizer], batch: Batch, pace: float) -> list[float]:
    sampled = batch.inputs.shape[1] >= _LARGE and torch.rand(()).item() < 0.5
    terms = loss.losses(*layers.predict(batch.inputs, batch.conditions, sampled), batch)
    sum(loss.WEIGHTS[name] * term for name, term in terms.items()).backward()
    norm = torch.nn.utils.clip_grad_norm_(layers.parameters.values(), 1.0)
    for optimizer in optimizers:
        optimizer.param_groups[0]["lr"] = pace * optimizer.defaults["lr"]
        if norm.isfinite():
            optimizer.step()
        optimizer.zero_grad()
    return [term.item() for term in terms.values()]


def train(folder: Path, seed: int, n_steps: int, dtype: torch.dtype, start: Path | None) -> None:
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    torch.manual_seed(seed)
    state_file = folder / "state.pt"
    state = torch.load(state_file, map_location=device) if state_file.exists() else None
    first_step = state["step"] + 1 if state else 1
    arrays = batches(Examples(np.random.default_rng([seed, first_step])))
    stream = (Batch(*(torch.from_numpy(array).to(device) for array in batch)) for batch in arrays)

    layers = TorchLayers(device, dtype)
    batch = next(stream)
    layers.predict(batch.inputs, batch.conditions)
    if start:
        for name, value in np.load(start).items():
            layers.parameters[name].data.copy_(torch.from_numpy(value))
    optimizers = _optimizers(layers.parameters)
    average = {name: value.detach().clone() for name, value in layers.parameters.items()}
    if state:
        average = state["average"]
        for name, value in layers.parameters.items():
            value.data.copy_(state["parameters"][name])
        for optimizer, saved in zip(optimizers, state["optimizers"], strict=True):
            optimizer.load_state_dict(saved)

    started = time.monotonic()
    history = []
    for step in range(first_step, n_steps + 1):
        pace = min(step / _WARM_UP, 1, (1 - step / n_steps) / _DECAY + 0.01)
        if start:
            pace *= _GENTLE
        history.append(_learn(layers, optimizers, next(stream), pace))
        for name, value in layers.parameters.items():
            average[name].lerp_(value.detach(), max(1 / _AVERAGED, 10 / (step + 9)))
        if step % _SAVE_EVERY == 0 or step == n_steps:
            np.savez_compressed(folder / f"step-{step:06}.npz", **stored(average))
            saved = [optimizer.state_dict() for optimizer in optimizers]
            state = {"step": step, "parameters": layers.parameters, "average": average, "optimizers": saved}
            torch.save(state, folder / "state.new")
            (folder / "state.new").replace(state_file)
        if step % 500 == 0 or step == n_steps:
            means = zip(loss.WEIGHTS, np.nanmean(history, axis=0), strict=True)
            report = "  ".join(f"{name} {value:.3f}" for name, value in means)
            print(f"step {step}  {(time.monotonic() - started) / 60:.1f} min  {report}", flush=True)
            history.clear()


def main() -> None:
    parser = argparse.ArgumentParser("python -m studies.training", description=__doc__)
    parser.add_argument("folder", type=Path, help="where the checkpoints go")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--steps", type=int, default=175_000)
    parser.add_argument("--start", type=Path, help="trained weights to go on from, in place of random ones")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--float32", action="store_true", help="faster on a processor without bfloat16")
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(0)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    dtype = torch.float32 if arguments.float32 else torch.bfloat16
    train(arguments.folder, arguments.seed, arguments.steps, dtype, arguments.start)


if __name__ == "__main__":
    main()
