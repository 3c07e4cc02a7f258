"""The scoreboard's own checks must be able to fail."""

import numpy as np
import pytest

from scoreboard import generator, measures, pages, record


@pytest.mark.parametrize(
    ("measure", "value", "verdict"),
    [
        ("psnr", 9.95, None),
        ("psnr", 9.5, "worse"),
        ("rule left", 11, "worse"),
        ("left", 9, "better"),
        ("mse on D6", 10.5, "worse"),
    ],
)
def test_a_score_that_moves_is_reported(measure, value, verdict):
    lines = list(record.differences({("g", "a"): {measure: value}}, {("g", "a"): {measure: 10}}))
    assert lines == ([f"a: {measure} is {value:.2f}, {verdict} than the recorded 10.00"] if verdict else [])


def test_a_new_case_is_reported():
    assert list(record.differences({("g", "a"): {"psnr": 1}}, {})) == ["a: psnr is not recorded"]


def test_figures_are_rewritten_in_place():
    assert (
        pages.with_figures("| a | 1 (2) | 3.25\ndB |", "| a | {}...| {} dB", [7.4, 0.5]) == "| a | 7 (2) | 0.50\ndB |"
    )
    with pytest.raises(LookupError):
        pages.with_figures("by eleven dB", "by {} dB", [11])


def test_the_manual_prints_the_recorded_scores():
    scores = record.read()
    assert all(path.read_text(encoding="utf-8") == text for path, text in pages.as_scored(scores).items())
    scores["denoise", "denoise on confocal-fish"]["gain"] -= 9
    stale = {path.name for path, text in pages.as_scored(scores).items() if path.read_text(encoding="utf-8") != text}
    assert stale == {"README.md", "scoreboard.md"}


@pytest.mark.parametrize(
    ("under", "words"),
    [
        ("spots of neutron-wedge", "50.0% of the peaks when it removes such spots"),
        ("dark-ccd", "50.0% when it removes hot pixels"),
    ],
)
def test_the_readme_counts_the_peaks_kept_under_the_defects_that_it_names(under, words):
    scores = record.read()
    scores["keep", f"stars-m67, {under}"]["lost"] = 50
    readme = " ".join(pages.as_scored(scores)[pages.ROOT / "README.md"].split())
    assert words in readme and readme.count("50.0%") == 1


def test_left_and_stray_count_the_right_pixels():
    truth = np.zeros((20, 20))
    noisy = truth + (-1.0) ** np.arange(20)
    noisy[5, 5] = noisy[15, 15] = 100
    output = noisy.copy()
    output[5, 5] = output[5, 6] = output[0, 19] = 0
    found = measures.SpotTruth(noisy, truth).score(output)
    assert (found["left"], found["stray"]) == (50, pytest.approx(100 / (400 - 2 * 13)))


def test_slow_peers_keep_their_scores_in_a_new_record():
    recorded = {("g", "a"): {"gain": 1, "bm3d gain": 2, "nlm gain": 3, "gone": 4}}
    assert record.updated(recorded, {("g", "a"): {"gain": 5, "nlm gain": 6}}) == {
        ("g", "a"): {"gain": 5, "bm3d gain": 2, "nlm gain": 6}
    }


def test_a_noisy_truth_has_its_own_noise_taken_off():
    noise, own = np.random.default_rng(0).normal(size=(2, 10**5))
    assert measures.gain(noise / 2, noise, own / 2, n_frames=4) == pytest.approx(6.02, abs=0.1)


def test_the_generator_crosses_every_scene_with_every_noise():
    cases = [generator.draw(3, number) for number in range(56)]
    assert len({(case.scene, case.noise) for case in cases}) == 56 and len({case.noisy.dtype for case in cases}) == 5
    assert all(np.array_equal(case.noisy, case.truth) == (case.noise == "none") for case in cases)
    assert np.array_equal(generator.draw(3, 9).noisy, cases[9].noisy)
