"""What a filter's constructor takes, and how it refuses the rest."""

import inspect
import pickle

import numpy as np
import pytest

import wmfdesign as wd

BLUR = wd.Bilateral(1, 10)


def test_numpy_numbers_are_taken_as_python_ones():
    assert wd.Bilateral(np.float32(1), np.int64(10), np.int8(3), dither=np.False_) == BLUR


def test_a_weighted_median_takes_its_mode_second():
    assert wd.WeightedMedian([[1]], "wrap").mode == "wrap"


def test_a_filter_survives_pickling():
    chain = wd.Chain([wd.WeightedMedian([[1, 1, 1]]), wd.DctShrinkage(3, colour=wd.DctShrinkage(5))])
    assert pickle.loads(pickle.dumps(chain)) == chain


def test_help_shows_a_plain_signature():
    assert str(inspect.signature(wd.Bilateral)).startswith("(sigma_spatial, sigma_range, radius=None, *, mode='mirror'")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wd.Bilateral(True, 10), "`sigma_spatial` is wrong"),
        (lambda: wd.Bilateral(np.True_, 10), "`sigma_spatial` is wrong"),
        (lambda: wd.Bilateral(np.complex64(1 + 2j), 10), "`sigma_spatial` is wrong"),
        (lambda: wd.Bilateral(1, 0), "`sigma_range` is wrong. It must be at least"),
        (lambda: wd.Bilateral(1), "`sigma_range` is missing"),
        (lambda: wd.Bilateral(1, 1, radis=2), "Did you mean 'radius'"),
        (lambda: wd.Bilateral(1, 1, 2, "wrap"), "Give the others by name"),
        (lambda: wd.WeightedMedian([[1]], "wrap", mode="mirror"), "Give the others by name"),
        (lambda: wd.WeightedMedian([[np.nan]]), "holds NaN"),
        (lambda: wd.Chain(BLUR, BLUR), "a list of filters is needed"),
        (lambda: wd.DctShrinkage(1, colour=BLUR), "must be a DctShrinkage or None"),
    ],
)
def test_a_wrong_argument_is_refused_with_its_cause(make, message):
    with pytest.raises(wd.InputError, match=message):
        make()
