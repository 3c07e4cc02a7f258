"""`denoise` on generated cases. The scoreboard runs one seed, and this module as a script draws a fresh one."""

import argparse
import secrets

import numpy as np

import wmfdesign as wd
from studies.scoreboard import generator, measures, runner
from studies.scoreboard.corpus import Outcome

_SEED = 0
_COUNT = 112  # each scene under each noise, twice
_UNSEEN_DB = (
    50  # an error this far under the scene's range counts as none, since a clean input has no error to divide by
)


def score(seed, number):
    case = generator.draw(seed, number)
    result = wd.design(case.noisy, family="auto")
    output = result.best.apply(case.noisy)
    least = np.ptp(case.truth.astype(float)) ** 2 * 10 ** (-_UNSEEN_DB / 10)
    before, after = (max(wd.metrics.mse(image, case.truth), least) for image in (case.noisy, output))
    # The promise is held to the same floor.
    expected = min(measures.expected_gain(result), 10 * np.log10(before / least))
    scores = {"gain": 10 * np.log10(before / after), "expected gain": expected}
    if case.noise == "none" and case.scene in generator.DRAWINGS:
        scores["changed"] = measures.percent(output != case.noisy)
    return Outcome(scores, case.noisy, output)


def cases(seed=_SEED, count=_COUNT):
    for number in range(count):
        scene, noise = generator.kinds(number)
        yield "generated", f"{scene} under {noise}: {number}", score, (seed, number), {}


def summary(scores):
    gains, expected = (np.array([one[name] for one in scores.values()]) for name in ("gain", "expected gain"))
    drawings = [one["changed"] for one in scores.values() if "changed" in one]
    return [
        f"Mean gain: {gains.mean():.1f} dB; the least: {gains.min():.1f} dB",
        f"Worse than the input by 0.5 dB: {np.sum(gains < -0.5)} of {len(gains)}; by 3 dB: {np.sum(gains < -3)}",
        f"Drawings without noise that came back unchanged: {drawings.count(0)} of {len(drawings)}",
        f"Expected gain at most 2 dB over the true one: {100 * np.mean(expected - gains <= 2):.0f}%",
        f"Expected gain within 3 dB: {100 * np.mean(np.abs(expected - gains) <= 3):.0f}%",
    ]


def main():
    parser = argparse.ArgumentParser("python -m studies.scoreboard.generated", description="Score fresh cases.")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6), help="by default, a random one")
    parser.add_argument("--count", type=int, default=300)
    arguments = parser.parse_args()
    scores = runner.measure(list(cases(arguments.seed, arguments.count)))
    print(f"\nSeed {arguments.seed}", *summary(scores), sep="\n")


if __name__ == "__main__":
    main()
