"""The recorded scores, and whether a run has moved from them."""

import csv
from pathlib import Path

from wmfdesign._core import tables

FILE = Path(__file__).with_name("recorded.csv")
# By a measure's last word: 1 if higher is better, -1 if lower is, 0 if neither; and how far it may move. Processors
# round floats differently, which tips a few pixels. Decibels and percentages are absolute, and an MSE is relative.
_MEASURES = {
    "psnr": (1, 0.1),
    "snr": (1, 0.1),
    "gain": (1, 0.05),
    "left": (-1, 0.35),
    "stray": (-1, 0.03),
    "lost": (-1, 0.35),
    "gone": (1, 0.35),
    "flux": (1, 0.1),
    "kept": (1, 0.5),
    "shift": (0, 0.1),
    "changed": (0, 0.03),
    "winners": (1, 1),
    "correlation": (1, 0.02),
    "mse": (-1, 0.02),
}
# No estimate of ours moves a peer, and `auto` is checked by its own score. So these are measured only on request.
_SLOW_PEERS = {"rival gain", "peer psnr", "best psnr", "calibrated psnr", "gaussian gain", "nlm gain", "bm3d gain"}


def read(path=FILE):
    """Scores by group and case, and then by measure."""
    scores = {}
    for row in tables.read_rows(path, ("group", "case", "measure", "value")):
        scores.setdefault((row["group"], row["case"]), {})[row["measure"]] = float(tables.with_point(row["value"]))
    return scores


def updated(recorded, scores):
    """The slow peers keep their scores, unless they were measured again."""
    kept = {case: {name: v for name, v in recorded.get(case, {}).items() if name in _SLOW_PEERS} for case in scores}
    return recorded | {case: found | kept[case] | found for case, found in scores.items()}


def write(scores, path=FILE):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["group", "case", "measure", "value"])
        writer.writerows(
            [*case, name, f"{value:.3f}"] for case, found in scores.items() for name, value in found.items()
        )


def _verdict(measure, value, recorded):
    kind = next(word for word in reversed(measure.split()) if word in _MEASURES)
    sign, slack = _MEASURES[kind]
    if abs(value - recorded) <= (slack * recorded + 0.001 if kind == "mse" else slack):
        return None
    return "other" if not sign else "better" if sign * (value - recorded) > 0 else "worse"


def differences(scores, recorded):
    """A line for each score that has moved. A better one counts too, since the manual then prints a stale figure."""
    for case, found in scores.items():
        known = recorded.get(case, {})
        for measure in sorted((found.keys() - known.keys()) | (known.keys() - found.keys() - _SLOW_PEERS)):
            yield f"{case[1]}: {measure} is {'not recorded' if measure in found else 'no longer measured'}"
        for measure in sorted(found.keys() & known.keys()):
            if verdict := _verdict(measure, found[measure], known[measure]):
                yield f"{case[1]}: {measure} is {found[measure]:.2f}, {verdict} than the recorded {known[measure]:.2f}"
