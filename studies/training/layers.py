"""The network's layers in PyTorch."""

import numpy as np
import torch
from torch.nn import functional

from wmfdesign._model import network
from wmfdesign._model.network import Context

_INITIAL_GAINS = {"head": 0.05, "out": 0.3}  # by the last word of a layer's name


class TorchLayers:
    """A layer's weights are made when it is first used, as a matrix of (outputs, rows x columns x inputs)."""

    xp = torch

    def __init__(self, device: torch.device, dtype: torch.dtype) -> None:
        self.device = device
        self.dtype = dtype
        self.parameters: dict[str, torch.Tensor] = {}

    def _create(self, name: str, n_inputs: int, n_outputs: int) -> None:
        gain = _INITIAL_GAINS.get(name.rpartition(".")[2], 1.0)
        weight = torch.randn(n_outputs, n_inputs) * gain / n_inputs**0.5
        self.parameters[f"{name}.weight"] = weight.to(self.device).requires_grad_()
        self.parameters[f"{name}.bias"] = torch.zeros(n_outputs, device=self.device, requires_grad=True)

    def convolve(self, name: str, x: torch.Tensor, width: int, *, side: int = 3, relu: bool = False) -> torch.Tensor:
        if f"{name}.weight" not in self.parameters:
            self._create(name, side * side * x.shape[-1], width)
        weight = self.parameters[f"{name}.weight"].to(self.dtype).reshape(width, side, side, -1)
        bias = self.parameters[f"{name}.bias"].to(self.dtype)
        x = x.to(self.dtype)
        out = functional.conv2d(x.permute(0, 3, 1, 2), weight.permute(0, 3, 1, 2), bias, padding=side // 2)
        if relu:
            out = out.relu_()
        return out.permute(0, 2, 3, 1)

    def mean_activation(self, x: torch.Tensor) -> torch.Tensor:
        return x.relu().mean(dim=(1, 2), keepdim=True).float()

    def predict(
        self, inputs: torch.Tensor, conditions: torch.Tensor, sampled: bool = False
    ) -> tuple[torch.Tensor, Context]:
        """If `sampled`, the context comes from one quarter alone. Of a large image, too, it misses rare things."""
        levels = network.encode(self, inputs)
        seen = [level[:, : level.shape[1] // 2, : level.shape[2] // 2] for level in levels] if sampled else levels
        context = network.interpret(self, network.summarise(self, seen), conditions)
        return network.decode(self, levels, context), context


def stored(parameters: dict[str, torch.Tensor]) -> dict[str, np.ndarray]:
    """The weights as the package ships them."""
    return {name: value.detach().cpu().numpy().astype(np.float16) for name, value in parameters.items()}
