"""The generator's examples are truly labelled, and training computes what the package does."""

import numpy as np
import pytest

from studies.training import defects, noises, scenes, storage
from studies.training.batches import prepared, stacked
from studies.training.examples import Examples
from wmfdesign._model import network
from wmfdesign._model.weights import SHIPPED, load_weights


def named(function):
    return function.__name__


def ramp(n_channels=1):
    return np.broadcast_to(np.linspace(0.1, 1, 192, dtype=np.float32), (n_channels, 192, 192))


@pytest.mark.parametrize("scene", scenes.SCENES, ids=named)
def test_a_scene_is_a_square_that_is_not_negative(scene):
    image = scene(np.random.default_rng(0))
    assert image.shape == scenes.SHAPE
    assert 0 <= image.min() <= image.max() < 1e4


@pytest.mark.parametrize("noise", noises.GREY_NOISES, ids=named)
@pytest.mark.parametrize("seed", range(3))
def test_a_noise_states_its_own_mean_and_sigma(noise, seed):
    noisy, clean, sigma = noise(np.random.default_rng(seed), ramp(), 0.15)
    error = noisy - clean
    assert abs(error.mean()) < 0.15 * error.std()
    assert error.std() == pytest.approx(np.sqrt(np.mean(sigma**2)), rel=0.1)


@pytest.mark.parametrize("store", [storage.clipped, storage.compressed, storage.rounded], ids=named)
@pytest.mark.parametrize("seed", range(8))
def test_storage_keeps_sigma_true(store, seed):
    rng = np.random.default_rng(seed)
    noisy, clean, sigma = store(rng, noises.gaussian(rng, ramp(3), 0.08))
    assert np.std(noisy - clean) == pytest.approx(np.sqrt(np.mean(sigma**2)), rel=0.1)


def test_a_video_frame_comes_back_nearly_as_it_was():
    frame = np.moveaxis(255 * ramp(3), 0, 2).astype(np.uint8, order="C")
    for seed in range(4):
        np.testing.assert_allclose(storage.video(np.random.default_rng(seed), frame), frame, atol=12)


@pytest.mark.parametrize("damage", [*defects.DEFECTS, defects.blurred_spots], ids=named)
def test_every_pixel_that_a_defect_visibly_changes_is_labelled(damage):
    rng = np.random.default_rng(0)
    exposure = noises.gaussian(rng, ramp(), 0.02)
    noisy, mask = damage(rng, exposure)
    assert mask.any()
    assert mask[np.abs(noisy - exposure.noisy) > 3 * exposure.sigma].all()


def batch_of(seed):
    examples = Examples(np.random.default_rng(seed), n_scenes=8)
    return stacked([prepared(examples.draw(32)) for _ in range(40)])


def test_the_seed_alone_decides_the_examples():
    np.testing.assert_array_equal(batch_of(1).inputs, batch_of(1).inputs)
    assert not np.array_equal(batch_of(1).inputs, batch_of(2).inputs)


def test_torch_and_numba_compute_the_same_network():
    torch = pytest.importorskip("torch")
    from studies.training.layers import TorchLayers

    batch = batch_of(0)
    layers = TorchLayers(torch.device("cpu"), torch.float32)
    with np.load(SHIPPED) as stored:
        layers.parameters = {name: torch.from_numpy(stored[name]) for name in stored.files}
    expected, _ = layers.predict(torch.from_numpy(batch.inputs), torch.from_numpy(batch.conditions))

    weights = load_weights()
    levels = network.encode(weights, batch.inputs)
    context = network.interpret(weights, network.summarise(weights, levels), batch.conditions)
    np.testing.assert_allclose(network.decode(weights, levels, context), expected.numpy(), atol=2e-3)
