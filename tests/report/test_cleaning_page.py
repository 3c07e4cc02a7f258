"""What the commands show of a cleaning, and their warning of another noise."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats
from skimage import data

import wmfdesign as wd


def pictures(path):
    found = re.findall(r"base64,([^\"]+)", Path(path).read_text(encoding="utf-8"))
    return [np.array(Image.open(io.BytesIO(base64.b64decode(text)))).astype(float) for text in found]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [{"sigma": 12}, {"rate": 0.02}, {"sigma": 12, "rate": 0.02}])
def test_the_page_shows_the_input_the_output_and_their_difference(noise, run):
    noisy = wd.noise.add_noise(data.camera()[100:250, 200:340], **noise)
    np.save("<i>&.npy", noisy)
    assert run("denoise", "<i>&.npy", "-o", "out.npy", "--report")[::2] == (0, [])
    before, after, removed, *details = pictures("out.report.html")
    output = np.load("out.npy").astype(float)
    for shown, values in ((before, noisy), (after, output), (removed, noisy - output)):
        assert stats.spearmanr(shown.ravel(), values.ravel())[0] > 0.95
    assert [detail.shape for detail in details] == [(128, 128)] * 3
    assert "<i>" not in Path("out.report.html").read_text()
    assert "Expected gain" in Path("out.report.html").read_text()


def test_the_page_of_a_photograph_is_in_colour_and_replaces_nothing_unasked(run):
    wd.write_image("a.png", wd.noise.add_noise(data.coffee()[:64, 200:280], sigma=15), channel_axis=-1)
    Path("b.report.html").write_text("mine")
    assert run("denoise", "a.png", "-o", "b.png", "--report")[0] == 2
    assert not Path("b.png").exists()
    assert run("denoise", "a.png", "-o", "c.png", "--report")[0] == 0
    before, after, _ = pictures("c.report.html")
    assert before.shape == (64, 80, 3)
    assert np.diff(before, axis=1).std() > 2 * np.diff(after, axis=1).std()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "designed", "given", "words"),
    [
        ("auto", {"sigma": 10}, {"sigma": 12}, None),
        ("auto", {"sigma": 20}, {"sigma": 3}, "times the noise"),
        ("bilateral", {"sigma": 5}, {"sigma": 25}, "times the noise"),
        ("dct", {"sigma": 5}, {"sigma": 5, "rate": 0.1}, "outliers"),
        ("switching", {"rate": 0.1}, {"rate": 0.07}, None),
        ("switching", {"rate": 0.1}, {"sigma": 20}, "outliers"),
    ],
)
def test_apply_warns_once_of_plainly_other_noise(family, designed, given, words, run):
    wd.design(wd.noise.add_noise(data.camera()[:160, 150:310], **designed), family=family).best.save("f.json")
    for name in "ab":
        np.save(f"{name}.npy", wd.noise.add_noise(data.coins()[:160, :160], **given))
    status, _, errors = run("apply", "f.json", "a.npy", "b.npy", "-o", "out")
    assert status == 0
    assert [words in line for line in errors] == ([True] if words else [])
