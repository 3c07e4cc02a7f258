"""The scoreboard's own checks must be able to fail."""

import numpy as np
import pytest

from studies.scoreboard import floors, generator, measures, pages, slow_peers

CASES = [("g", "a"), ("g", "b")]


@pytest.mark.parametrize(
    ("bound", "values", "holds"),
    [
        ({"least": 10}, (9, 12), True),
        ({"least": 10}, (50, 60), True),
        ({"least": 10}, (9, 10), False),
        ({"most": 10}, (0, 1), True),
        ({"most": 10}, (10, 11), False),
        ({"most": 10}, (0, np.nan), False),
    ],
)
def test_a_floor_bounds_a_mean_on_one_side(bound, values, holds):
    scores = {case: {"gain": value} for case, value in zip(CASES, values, strict=True)}
    [(_, _, verdict)] = floors.check(scores, CASES, [floors.Floor("g", "gain", **bound)])
    assert verdict == holds


def test_a_floor_is_not_judged_on_some_of_its_cases():
    assert list(floors.check({CASES[0]: {"gain": 0}}, CASES, [floors.Floor("g", "gain", least=10)])) == []


def test_a_floor_whose_measure_is_gone_fails():
    scores = {case: {"psnr": 99} for case in CASES}
    [(_, _, holds)] = floors.check(scores, CASES, [floors.Floor("g", "gain", least=10)])
    assert not holds


def test_a_floor_without_cases_is_an_error():
    with pytest.raises(LookupError, match="no such case"):
        list(floors.check({}, CASES, [floors.Floor("other", "gain", least=10)]))


def test_slow_peers_keep_their_scores_until_they_are_measured_again(tmp_path):
    path = tmp_path / "peers.csv"
    path.write_text("group,case,measure,value\ng,a,bm3d gain,2\ng,a,nlm gain,3\n")
    slow_peers.store({CASES[0]: {"gain": 5, "nlm gain": 6}}, path)
    assert slow_peers.added_to({CASES[0]: {"gain": 7}}, path) == {CASES[0]: {"gain": 7, "bm3d gain": 2, "nlm gain": 6}}


def test_figures_are_rewritten_in_place():
    assert (
        pages.with_figures("| a | 1 (2) | 3.25\ndB |", "| a | {}...| {} dB", [7.4, 0.5]) == "| a | 7 (2) | 0.50\ndB |"
    )
    with pytest.raises(LookupError):
        pages.with_figures("by eleven dB", "by {} dB", [11])


def test_left_and_stray_count_the_right_pixels():
    truth = np.zeros((20, 20))
    noisy = truth + (-1.0) ** np.arange(20)
    noisy[5, 5] = noisy[15, 15] = 100
    output = noisy.copy()
    output[5, 5] = output[5, 6] = output[0, 19] = 0
    found = measures.SpotTruth(noisy, truth).score(output)
    assert (found["left"], found["stray"]) == (50, pytest.approx(100 / (400 - 2 * 13)))


def test_a_noisy_truth_has_its_own_noise_taken_off():
    noise, own = np.random.default_rng(0).normal(size=(2, 10**5))
    assert measures.gain(noise / 2, noise, own / 2, n_frames=4) == pytest.approx(6.02, abs=0.1)


def test_the_generator_crosses_every_scene_with_every_noise():
    cases = [generator.draw(3, number) for number in range(56)]
    assert len({(case.scene, case.noise) for case in cases}) == 56
    assert len({case.noisy.dtype for case in cases}) == 5
    assert all(np.array_equal(case.noisy, case.truth) == (case.noise == "none") for case in cases)
    assert np.array_equal(generator.draw(3, 9).noisy, cases[9].noisy)
