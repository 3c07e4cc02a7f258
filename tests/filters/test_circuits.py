"""Circuits as filters: their formulas, their two kernels, their scale and their picture."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import wmfdesign as wd
from tests import oracles, scenes
from wmfdesign.filters._circuit import _compiled
from wmfdesign.plots._diagram import diagram_of

GATE = ["m = mean(p[0,-1], p[0,1])", "out = where(absdiff(p[0,0], m) > 60, m, p[0,0])"]


@pytest.mark.parametrize("seed", range(40))
def test_the_interpreter_equals_the_oracle(seed):
    rng = np.random.default_rng(seed)
    mode = list(oracles.NUMPY_MODES)[seed % 5]
    lines = scenes.any_formulas(rng, bits := int(rng.choice([8, 11, 16])), reach=4)
    image = scenes.any_levels(rng, rng.integers(1, (12, 90)), bits)
    made = wd.Circuit(lines, bits, mode=mode, cval=9)
    np.testing.assert_array_equal(made.apply(image), oracles.circuit(image, lines, bits, mode, 9))
    assert wd.Circuit(made.formulas, bits, mode=mode, cval=9) == made


@pytest.mark.parametrize("bits", [8, 12, 16])
def test_the_kernel_that_is_compiled_for_large_images_equals_the_oracle(bits):
    lines = [*GATE, "out = add(sub(out, min(p[-2,1], 40)), mean(max(p[1,0], p[2,-2]), 7))"]
    image = scenes.any_levels(np.random.default_rng(bits), (1024, 1031), bits)
    before = _compiled.cache_info().misses
    found = wd.Circuit(lines, bits).apply(image)
    assert _compiled.cache_info().misses == before + 1
    np.testing.assert_array_equal(found[:4], oracles.circuit(image[:6], lines, bits)[:4])
    np.testing.assert_array_equal(found[:, -3:], oracles.circuit(image[:, -5:], lines, bits)[:, -3:])


def test_what_does_not_reach_the_output_or_is_written_twice_costs_nothing():
    made = wd.Circuit(["idle = min(p[4,4], 3)", "a = mean(p[0,1], p[0,0])", "max(a, sub(mean(p[0,1], p[0,0]), 2))"])
    assert made.operations == 3
    assert made.formulas == ("v1 = mean(p[0,1], p[0,0])", "out = max(v1, sub(v1, 2))")


def test_a_comparison_may_be_written_either_way():
    assert wd.Circuit("where(3 < p[+1,0], 1, 2)") == wd.Circuit("where(p[1,0] > 3, 1, 2)")


@pytest.mark.parametrize("scaled", [lambda a: a / 256, lambda a: a.astype("u2") * 16, lambda a: a.astype("i2") - 900])
def test_an_image_on_another_scale_is_warned_of(scaled, clean):
    with pytest.warns(wd.DataWarning, match="from 0 to 255, in steps of 1"):
        wd.Circuit(GATE).apply(scaled(clean))


def test_a_kept_pixel_is_bit_identical_on_any_scale(clean):
    image = (clean + np.random.default_rng(0).random(clean.shape)) / 64 - 2
    image[40, 40] = 900
    found = wd.Circuit(GATE, 8, zero=-2, step=1 / 64).apply(image)
    assert np.mean(found != image) < 0.02
    assert found[40, 40] == pytest.approx(image[40, [39, 41]].mean(), abs=1 / 64)


@pytest.mark.parametrize(
    ("formulas", "words"),
    [
        ("", "empty"),
        (7, "must be text"),
        ("out = p[0,0] + 1", "not known"),
        ("out = q", "not known"),
        ("out = mean(1, 2, 3)", "not known"),
        ("out = where(p[0,0] >= 3, 1, 2)", "not known"),
        ("out = add(p[0,0], -3)", "Use `sub`"),
        ("out = __import__('os')", "not known"),
        ("out = 256", "from 0 to 255"),
        ("out = p[0,0.5]", "whole numbers"),
        ("out = p[0,9999]", "from the centre"),
        ("a = 1\nimport os", "Line 2"),
        ("(" * 9000, "no formula"),
        ("a = p[0,0]\n" + "a = mean(a, 3)\n" * 251, "over 250"),
    ],
)
def test_bad_formulas_get_one_line(formulas, words):
    with pytest.raises(wd.InputError, match=words) as raised:
        wd.Circuit(formulas)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("seed", range(30))
def test_the_diagram_has_each_operation_and_wire_once_and_no_overlap(seed):
    made = wd.Circuit(scenes.any_formulas(np.random.default_rng(seed), 8))
    window, boxes, wires, (width, height) = diagram_of(made)
    assert len(boxes) == made.operations
    assert np.count_nonzero(window) == len(set(made.graph.taps))
    ends = [wire[-1] for wire in wires]
    for i, (text, x, y, across, down) in enumerate(boxes):
        assert 0 < x - across / 2 < x + across / 2 < width
        assert 0 < y < height
        assert all(abs(x - other[1]) > (across + other[3]) / 2 for other in boxes[:i] if other[2] == y)
        assert sum(abs(a - x) < across / 2 and abs(b - y) < down for a, b in ends) == text.count("•")


def test_the_figure_draws_any_circuit_and_no_other_run(result):
    for formulas in (GATE, "p[0,0]", "7"):
        assert wd.plots.plot_circuit(wd.Circuit(formulas), Figure().subplots()).patches
    with pytest.raises(wd.InputError, match="family 'circuit'"):
        wd.plots.plot_circuit(result)
