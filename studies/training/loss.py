"""What training minimises. Errors enter by their logarithm, so that a decibel counts alike on every example."""

import torch
from torch.nn import functional

from studies.training.batches import Batch
from wmfdesign._model import outputs
from wmfdesign._model.features import Features
from wmfdesign._model.network import Context

WEIGHTS = {
    "noise": 1.0,
    "defects": 0.4,
    "rate": 0.6,
    "fill": 0.5,
    "both": 0.3,
    "sigma": 1.0,
    "variance": 0.2,
    "verdict": 0.2,
    "spectrum": 1.5,
}
# How much a noise-free example counts in the outputs that assume noise. At 1, doing nothing would pay when in doubt.
_NOISE_FREE = 0.12
_RARE = 0.01  # a rate of defects, under which its relative error counts less and less
_LARGEST_GRADIENT = 25.0  # of one example, of which a few in a hundred pass it


def _mean(values: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    return (values * weights).sum(dim=(1, 2)) / (weights.sum(dim=(1, 2)) + 1e-6)


def _log_ratio(after: torch.Tensor, before: torch.Tensor, floor: torch.Tensor | float) -> torch.Tensor:
    return torch.log((after + floor) / (before + floor))


def _variance_loss(
    log_variance: torch.Tensor, squared_error: torch.Tensor, batch: Batch, weights: torch.Tensor, floor: torch.Tensor
) -> torch.Tensor:
    """The I-divergence of the predicted variance from the squared error, and the ratio of their means.

    The first places the variance in the image. The second makes it as often too high as too low.
    """
    area = batch.scale**2
    error = (squared_error.detach() / area).clamp(1e-6, 1e3)
    variance = log_variance.exp()
    divergence = variance - error - error * (log_variance - error.log())
    size = torch.maximum(_mean(area * variance.detach(), weights), _mean(area * error, weights) / 2)
    ratio = _log_ratio(_mean(area * variance, weights), _mean(area * error, weights), floor)
    return _mean(area * divergence, weights) / (size + floor) + 1.5 * ratio.abs()


def _limited(gradient: torch.Tensor) -> torch.Tensor:
    """One bright defect can hold most of an example's error. It must not decide the whole batch's step."""
    n_examples, side = gradient.shape[1:3]
    sizes = gradient.square().sum(dim=(0, 2, 3), keepdim=True).sqrt() * n_examples * side
    return gradient / (sizes / _LARGEST_GRADIENT).clamp(min=1)


def losses(raw: torch.Tensor, context: Context, batch: Batch) -> dict[str, torch.Tensor]:
    """Each term's mean over the batch."""
    raw_planes = raw.permute(3, 0, 1, 2)[: outputs.N_USED].float().contiguous()
    raw_planes.register_hook(_limited)
    planes = raw_planes.unbind()
    features = Features(*batch[:4])
    defects = outputs.defects_of(torch, planes, features)
    probability = torch.sigmoid(defects.logit)
    repaired = torch.lerp(batch.pixels, defects.fill, probability).detach()
    bands = outputs.bands_of(*(plane.cpu().numpy() for plane in (batch.pixels, repaired, batch.scale)))
    noise = outputs.noise_of(torch, planes, features, torch.from_numpy(bands).to(raw.device))

    good = batch.valid - batch.defects
    noise_power = _mean(batch.sigma**2, good)
    is_noisy = (noise_power > 0).float()
    n_defects = batch.defects.sum(dim=(1, 2))
    many_defects = n_defects / (n_defects + 60)
    emphasis = _NOISE_FREE + (1 - _NOISE_FREE) * is_noisy
    typical_scale = _mean(batch.scale.log(), batch.valid).exp()
    floor = 0.004 * noise_power + (0.05 * typical_scale) ** 2 * (1.05 - is_noisy)

    input_error = (batch.pixels - batch.clean) ** 2
    noise_error = (batch.pixels - noise.value - batch.clean) ** 2
    fill_error = (defects.fill - batch.clean) ** 2
    median_error = (batch.median - batch.clean) ** 2
    denoised = batch.pixels - noise.value * is_noisy[:, None, None]
    total_error = (torch.lerp(denoised, defects.fill, probability) - batch.clean) ** 2
    fill_ratio = _log_ratio(_mean(fill_error, batch.defects), _mean(median_error, batch.defects), 10 * floor)
    surprise = functional.binary_cross_entropy_with_logits(defects.logit, batch.defects, reduction="none")
    mean_surprise = _mean(surprise, batch.valid)
    log_sigma = torch.log(batch.sigma / batch.scale + outputs.LEAST_SIGMA)
    noise_variance = _variance_loss(noise.log_variance, noise_error, batch, good, floor)
    fill_variance = _variance_loss(defects.log_variance, fill_error, batch, batch.defects, 10 * floor)
    verdict = functional.binary_cross_entropy_with_logits(context.noise_logit.float(), is_noisy, reduction="none")
    log_spectrum = context.spectrum_logits.float().log_softmax(dim=1)

    terms = {
        "noise": emphasis * _log_ratio(_mean(noise_error, good), _mean(input_error, good), floor),
        "defects": torch.log1p(1000 * mean_surprise) + 8 * mean_surprise,
        "rate": _log_ratio(_mean(probability, batch.valid), _mean(batch.defects, batch.valid), _RARE).abs(),
        "fill": many_defects * fill_ratio,
        "both": _log_ratio(_mean(total_error, batch.valid), _mean(input_error, batch.valid), floor),
        "sigma": emphasis * _mean((noise.log_sigma - log_sigma).abs(), batch.valid),
        "variance": is_noisy * noise_variance + 0.7 * many_defects * fill_variance,
        "verdict": verdict,
        "spectrum": is_noisy * (batch.spectrum * (batch.spectrum.log() - log_spectrum)).sum(dim=1),
    }
    return {name: term.mean() for name, term in terms.items()}
