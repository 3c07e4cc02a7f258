"""One graph in four back ends; and the stream's mosaics, chains, widths, sizes and broken rows."""

import dataclasses

import numpy as np
import pytest

import wmfdesign as wd
from studies.benchmarks.luts import synthesised
from tests import oracles, scenes
from tests.export.test_export import MARKUP, images, in_c, in_python, need
from tests.export.test_export_verilog import CROSS, MODES, random_filter, simulate, streamed, words_of

PIXELS = (1, 2, 4)


def random_circuit(rng, mode, bits):
    cval = int(rng.integers(2**bits))
    return wd.Circuit(scenes.any_formulas(rng, bits), bits, mode=mode, cval=cval, designed_for=MARKUP)


def stalls(rng):
    return {"IN_STALLS": rng.choice([0, 30, 70]), "OUT_STALLS": rng.choice([0, 30, 70]), "PATIENCE": 200}


def assert_streams(made, frames, bits, rng, *places):
    for pixels in PIXELS:
        padded = int(rng.integers(2))
        sent, expected = (
            words_of(one, bits, pixels, padded) for one in (frames, made.apply(frames, channel_axis=None))
        )
        assert (
            streamed(made, sent, frames.shape[1:], bits, *places, PIXELS=pixels, PADDED=padded, **stalls(rng))[0]
            == expected
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200))
def test_the_library_numpy_c_and_verilog_agree_bit_for_bit(seed, tmp_path, programs):
    rng = np.random.default_rng(seed)
    bits = int(rng.choice([8, 8, 10, 12, 15, 16]))
    made = random_circuit(rng, MODES[seed % 4], bits)
    frames = scenes.any_levels(rng, (2, rng.integers(1, 9), 4 * rng.integers(1, 4)), bits)
    expected = oracles.circuit(frames[0], made.formulas, bits, made.mode, made.cval)
    for apply in (made.apply, in_python(made, tmp_path), in_c(made, tmp_path, "-O0" if seed % 8 else "-O3")):
        np.testing.assert_array_equal(apply(frames[0]), expected)
    assert_streams(made, frames, bits, rng, tmp_path, programs)


@pytest.mark.parametrize("build", [in_python, in_c])
@pytest.mark.parametrize("scale", [(8, 0, 1), (12, 0, 1), (16, -20.5, 2**-7), (8, 3, 2)])
def test_pixels_of_any_type_are_exported_exactly(build, scale, noisy, tmp_path):
    rng = np.random.default_rng(scale[0])
    lines = ["m = mean(add(p[0,-1], 9), p[2,1])", "out = where(absdiff(p[0,0], m) > 30, add(m, 90), p[0,0])"]
    made = wd.Circuit(lines, *scale, mode="wrap" if scale[0] == 12 else "constant", cval=70.6)
    apply = build(made, tmp_path)
    for image in images(rng, noisy):
        np.testing.assert_array_equal(apply(image), made.apply(image))


def random_member(rng, mode, bits):
    if rng.random() < 0.6:
        return dataclasses.replace(random_circuit(rng, mode, bits), cval=77)
    return dataclasses.replace(random_filter(rng, mode), cval=77)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_mosaics_and_chains_stream(seed, tmp_path, programs):
    rng = np.random.default_rng(seed)
    mode = MODES[seed % 4]
    mosaic = int(rng.choice([2, 2, 3]))
    if seed % 3 == 0:
        made = dataclasses.replace(random_member(rng, mode, 10), mosaic=mosaic)
    elif seed % 3 == 1:
        made = wd.Chain([random_member(rng, MODES[(seed + i) % 4], 10) for i in range(3)], mosaic=1 + seed % 2)
    else:
        kind = random_filter if seed % 2 else lambda rng, mode: random_circuit(rng, mode, 10)
        colours = [dataclasses.replace(kind(rng, mode), cval=77) for _ in range(mosaic**2)]
        made = dataclasses.replace(colours[0], mosaic=mosaic, channels=colours)
    frames = scenes.any_levels(rng, (2, rng.integers(3, 12), 4 * rng.integers(1, 5)), 10)
    assert_streams(made, frames, 10, rng, tmp_path, programs)
    how = {"PIXELS": PIXELS[seed // 3 % 3], "PADDED": seed % 2, "RUNTIME_SIZE": seed // 2 % 2, "BITS": 10, "FRAMES": 3}
    if seed < 12:
        assert simulate(tmp_path, "clean_tb", ["clean.v", "clean_tb.v"], **how).stdout.startswith("PASS")


@pytest.mark.parametrize("seed", range(24))
def test_each_frame_may_bring_its_own_size(seed, tmp_path, programs):
    rng = np.random.default_rng(seed)
    pixels = PIXELS[seed % 3]
    members = [random_member(rng, MODES[seed % 4], 8) for _ in range(2)]
    made = dataclasses.replace(wd.Chain(members) if seed % 5 == 0 else members[0], mosaic=1 + (seed % 7 < 2))
    least = 7 * made.mosaic
    sent = []
    expected = []
    for count in (1, 2, 1):
        frames = scenes.any_levels(rng, (count, rng.integers(least, 19), 4 * rng.integers(-(-least // 4), 6)), 8)
        sent += words_of(frames, 8, pixels, sized=True)
        expected += words_of(made.apply(frames, channel_axis=None), 8, pixels, sized=True)
    how = {"PIXELS": pixels, "RUNTIME_SIZE": 1, **stalls(rng)}
    assert streamed(made, sent, (18, 20), 8, tmp_path, programs, **how)[0] == expected


@pytest.mark.parametrize("pixels", PIXELS)
@pytest.mark.parametrize("row", [0, 2, 5])
@pytest.mark.parametrize("more", [-3, -1, 1, 2, 4, 9])
def test_a_row_of_the_wrong_length_spoils_only_itself(pixels, row, more, tmp_path, programs):
    rng = np.random.default_rng([pixels, row, more + 3])
    frames = rng.integers(0, 256, (3, 6, 4 * pixels))
    words = words_of(frames, 8, pixels)
    last = 1 << 8 * pixels
    end = 24 + 4 * row + 4
    words[end - 1] -= last
    words[end + min(more, 0) : end] = [0] * max(more, 0)
    words[end + more - 1] += last
    kept = frames[1, row].reshape(4, pixels)
    kept[4 + more :] = kept[min(3 + more, 3)]
    found = streamed(CROSS, words, frames.shape[1:], 8, tmp_path, programs, PIXELS=pixels, **stalls(rng))[0]
    assert found == words_of(CROSS.apply(frames, channel_axis=None), 8, pixels)


def test_a_source_may_tie_tlast_low(tmp_path, programs):
    frames = np.random.default_rng(0).integers(0, 256, (2, 5, 7))
    sent = [word & ~256 for word in words_of(frames, 8)]
    assert streamed(CROSS, sent, (5, 7), 8, tmp_path, programs)[0] == words_of(CROSS.apply(frames), 8)


@pytest.mark.slow
@pytest.mark.parametrize("mosaic", [1, 2])
def test_a_design_keeps_to_its_luts_in_yosys(mosaic, clean):
    need("yosys")
    noisy = wd.noise.add_noise(clean.astype("u2") * 16, rate=0.05, max_value=4095)
    result = wd.design(noisy, family="circuit", max_luts=520, mosaic=mosaic, budget=100_000)
    true = synthesised(result.best)
    assert 400 < true <= 520
    assert result.front["luts"].iloc[-1] == result.best.luts == pytest.approx(true, rel=0.15)
