"""Each job beside its fastest peer."""

import importlib.util
import os
from functools import partial

import astroscrappy
import cv2
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy import ndimage

import wmfdesign as wd
from studies.benchmarks.measure import MASK, Figure, picture, seconds, times
from studies.scoreboard import corpus, smoothers


def _numpy_scores(padded, masks):
    """F1 and F2 as a careful NumPy user would write them."""
    views = np.lib.stride_tricks.sliding_window_view(padded, (64, 64)).reshape(81, -1)
    for mask in masks:
        cells = np.flatnonzero(mask)
        window = views[cells].T.astype(float)
        order = window.argsort(axis=1)
        ordered = np.take_along_axis(window, order, 1)
        middle = (mask[cells][order].cumsum(axis=1) >= (mask.sum() + 1) // 2).argmax(axis=1)
        output = ordered[np.arange(len(ordered)), middle]
        yield np.sum((views[40] - output) ** 2), np.sum((ordered[:, 2:7].mean(axis=1) - output) ** 2)


def _designing():
    noisy = picture(64, rate=0.2)[1]
    problem = wd.problems.WeightedMedianProblem(noisy)
    padded = np.pad(noisy, 4, "reflect")
    masks = wd.operators.WindowSampling().do(problem, 50, random_state=np.random.default_rng(0)).get("X")
    np.testing.assert_allclose(problem.evaluate(masks), list(_numpy_scores(padded, masks)))
    ours, peer = seconds(lambda: problem.evaluate(masks), lambda: list(_numpy_scores(padded, masks)))
    yield Figure("50 candidates on 64x64: times as fast as NumPy", peer / ours, least=300, note=times(ours, peer))
    plain, refined, stock = seconds(
        lambda: wd.design(noisy, refine=False),
        lambda: wd.design(noisy),
        lambda: minimize(get_problem("zdt1"), NSGA2(pop_size=50), ("n_gen", 1200), seed=1),
        rounds=3,
    )
    yield Figure(
        "The paper's 50 x 1,200 run: share of stock NSGA-II on ZDT1", plain / stock, most=0.3, note=times(plain, stock)
    )
    yield Figure("The default design: share of the same", refined / stock, most=0.6, note=times(refined, stock))
    ours, paper = seconds(lambda: wd.design(noisy, optimizer="archive"), lambda: wd.design(noisy), rounds=5)
    yield Figure("With the archive search: share of the default design", ours / paper, most=1, note=times(ours, paper))
    shallow, deep = (
        picture(512, dtype, sigma=2 * scale, rate=0.1)[1] for dtype, scale in ((np.uint8, 1), (np.uint16, 257))
    )
    ours, peer = seconds(partial(wd.design, deep), partial(wd.design, shallow), rounds=3)
    yield Figure("The default design on 512x512 uint16: times uint8", ours / peer, most=1.5, note=times(ours, peer))


def _medians():
    made = wd.WeightedMedian(MASK)
    for dtype, least in ((np.uint8, 200), (np.uint16, 60), (np.float32, 60)):
        image = picture(2048, dtype, rate=0.2)[1]
        ours, peer = seconds(
            partial(made.apply, image),
            partial(ndimage.median_filter, image, footprint=MASK > 0, mode="mirror"),
            rounds=3,
        )
        yield Figure(
            f"9 elements on 2048x2048 {dtype.__name__}: times as fast as SciPy",
            peer / ours,
            least=least,
            note=times(ours, peer),
        )
    image = picture(2048, rate=0.2)[1]
    ours, five, three = seconds(
        partial(made.apply, image), partial(cv2.medianBlur, image, 5), partial(cv2.medianBlur, image, 3)
    )
    yield Figure("9 elements on uint8: share of OpenCV's 5x5 median", ours / five, most=1, note=times(ours, five))
    yield Figure("9 elements on uint8: times OpenCV's 3x3 median", ours / three, most=0.8, note=times(ours, three))
    frame = image[:480, :640].copy()
    ours, three = seconds(partial(wd.WeightedMedian(MASK).apply, frame), partial(cv2.medianBlur, frame, 3))
    yield Figure("The same on 640x480, in repeated use", ours / three, most=1.2, note=times(ours, three))
    switching = wd.design(image, family="switching").best
    ours, peer = seconds(partial(switching.apply, image), partial(ndimage.median_filter, image, 3), rounds=3)
    name = f"Switching, {len(switching.scales)} passes, on uint8: times as fast as SciPy's 3x3"
    yield Figure(name, peer / ours, least=3, note=times(ours, peer))


def _thresholded_median(image, threshold=500):
    median = cv2.medianBlur(image, 5)
    return np.where(cv2.absdiff(image, median) > threshold, median, image)


def _spots():
    if "WMFDESIGN_DATA" not in os.environ:
        print("  Real spots are skipped: WMFDESIGN_DATA is not set.")
        return
    for name, row in corpus.listed("spots").items():
        crop = corpus.read(row["noisy"])
        image = np.pad(crop, [(0, 2048 - side) for side in crop.shape], "symmetric").astype(np.uint16)
        removing = partial(wd.design(image, family="switching").best.apply, image)
        ours, peer = seconds(removing, partial(_thresholded_median, image), rounds=10)
        yield Figure(
            f"{name} at 2048x2048: times OpenCV's 5x5, thresholded", ours / peer, most=1.5, note=times(ours, peer)
        )
        ours, cosmic = seconds(
            removing, partial(astroscrappy.detect_cosmics, image.astype("f4"), satlevel=np.inf), rounds=1
        )
        yield Figure("The same: share of astroscrappy's", ours / cosmic, most=1, note=times(ours, cosmic))


def _bilaterals():
    image = picture(1024, sigma=10)[1]
    for radius in (2, 3, 5, 9):
        made = wd.Bilateral(radius / 3, 25, radius)
        ours, peer = seconds(
            partial(made.apply, image), partial(cv2.bilateralFilter, image, 2 * radius + 1, 25, radius / 3)
        )
        yield Figure(
            f"Bilateral on 1024x1024, radius {radius}: share of OpenCV's", ours / peer, most=1, note=times(ours, peer)
        )
    for objective in ("risk", "hellinger"):
        tuning = partial(wd.design, image, family="bilateral", objective=objective)
        ours, peer = seconds(tuning, partial(cv2.bilateralFilter, image, 11, 25, 5 / 3))
        yield Figure(
            f"Tuning it by {objective}: OpenCV calls of radius 5", ours / peer, most=10, note=times(ours, peer)
        )
    image = picture(256, sigma=10, rate=0.05)[1]
    for made in (wd.RobustBilateral(), wd.design(image, family="similar-bilateral").best, wd.GraphSwitchingMedian()):
        ours, peer = seconds(partial(made.apply, image), partial(cv2.bilateralFilter, image, 11, 25, 5 / 3))
        yield Figure(
            f"{made.family} on 256x256: OpenCV calls of radius 5", ours / peer, most=200, note=times(ours, peer)
        )


def _blocks():
    image = picture(512, sigma=25)[1]
    made = wd.design(image, family="dct").best
    if not importlib.util.find_spec("bm3d"):
        print("  BM3D is skipped: it is not installed.")
        return
    calls = partial(made.apply, image), lambda: wd.design(image, family="dct").best.apply(image)
    *ours, peer = seconds(*calls, partial(smoothers.bm3d, image, 25), rounds=2)
    for name, own in zip(("dct on 512x512: share of BM3D's", "The same, with its blind design"), ours, strict=True):
        yield Figure(name, own / peer, most=0.05, note=times(own, peer))


def cases():
    for group in (_designing, _medians, _spots, _bilaterals, _blocks):
        yield from group()
