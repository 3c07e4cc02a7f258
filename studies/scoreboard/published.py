"""The accuracy figures that come from the shipped studies, and where the manual prints them.

Only the rows that a blind estimate or a search can move are run again.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from studies.scoreboard.corpus import Outcome, root
from wmfdesign._study import trial
from wmfdesign._study.plan import make_plan

_STUDIES = Path(__file__).parents[1]
_PAPER_BEST = 313
_PAPER_BAND = 494  # the weighted median paper's MSEs, as geometric means
_TEXTURES = ("D6", "D15", "D36", "D49", "D55", "D67", "D71", "D103")
_RATES = (0.001, 0.01, 0.05, 0.2, 0.4)
_DISTANCES = ("hellinger", "kl", "skl", "js", "l1", "linf", "risk", "reference")
# Each case's study, method and noise; and its score, which for "mse" is a geometric mean over the pictures.
_RUNS = [
    ("wmf-paper", "NSGA-II", "random-valued 0.2", "best mse"),
    *(("blind-textures", "switching", f"random-valued {rate}", "mse") for rate in (0.1, 0.2, 0.4)),
    *(("blind-textures", method, "random-valued 0.2", "mse") for method in ("wmf", "NSGA-II, band")),
    *(
        ("switching", method, f"random-valued {r}", "psnr")
        for method in ("switching", "switching-median")
        for r in _RATES
    ),
    ("clean-pictures", "switching", "none", "mse"),
    *(("bilateral", f"bilateral objective={name}", f"Gaussian {s}", "psnr") for s in (10, 15) for name in _DISTANCES),
    ("robust-bilateral", "tuned blind", "Gaussian 20 + additive 0.1", "psnr"),
    ("robust-bilateral", "tuned blind", "Gaussian 20 + random-valued 0.1", "psnr"),
    ("similar-bilateral", "tuned blind", "Gaussian 0.3", "snr"),
    *(("graph", method, "random-valued 0.05", "mse") for method in ("tuned blind", "switching")),
]


def _study(study, method, noise, score):
    trials = [
        t for t in make_plan(_STUDIES / f"{study}.toml", root()) if (t.method.name, t.noise.name) == (method, noise)
    ]
    table = pd.DataFrame(
        [{"image": Path(t.picture.name).stem, **json.loads(trial.run(t).text)["scores"]} for t in trials]
    )
    if score in ("psnr", "snr"):
        return Outcome({score: table[score].mean()})
    each = (
        table.groupby("image")["front_best_mse"].min() if score == "best mse" else table.groupby("image")["mse"].mean()
    )
    textures = {f"mse on {name}": each[name] for name in _TEXTURES if name in each}
    return Outcome({"mse": float(np.prod(each) ** (1 / len(each))), **textures})


def cases():
    for run in _RUNS:
        yield "published", " / ".join(run[:3]), _study, run, {}


def claims(scores):
    """Each page, the text there with {} for its figures, and their values."""

    def of(study, method, noise, measure="mse"):
        return scores["published", f"{study} / {method} / {noise}"][measure]

    def textures(*run):
        return [*(of(*run, f"mse on {name}") for name in _TEXTURES), of(*run)]

    page = "docs/explanation/results.md"
    at = "random-valued 0.2"
    yield page, "| NSGA-II, best † |" + " {} |" * 9, textures("wmf-paper", "NSGA-II", at)
    others = [of("blind-textures", "switching", f"random-valued {rate}") for rate in (0.1, 0.4)]
    yield page, "| `switching` |" + " {} |" * 11, textures("blind-textures", "switching", at) + others
    yield page, "| `wmf` |" + " {} |" * 9, textures("blind-textures", "wmf", at)
    yield page, '| `wmf`, `pick="band"` |' + " {} |" * 9, textures("blind-textures", "NSGA-II, band", at)
    leads = {}
    for rate in _RATES:
        ours, peer = (of("switching", m, f"random-valued {rate}", "psnr") for m in ("switching", "switching-median"))
        leads[rate] = ours - peer
        yield page, f"\n| {rate} | 0...| {{}} | {{}} |", [ours, peer]
    for sigma in (10, 15):
        values = [of("bilateral", f"bilateral objective={name}", f"Gaussian {sigma}", "psnr") for name in _DISTANCES]
        yield page, f"| 256x256, sigma {sigma} |" + " {}...|" * len(values), values
    noises = (f"Gaussian 20 + {kind} 0.1" for kind in ("random-valued", "additive"))
    yield page, "| Robust, tuned blind | {} | {} |", [of("robust-bilateral", "tuned blind", n, "psnr") for n in noises]
    yield page, "| Step signal |...|...|...| {} |", [of("similar-bilateral", "tuned blind", "Gaussian 0.3", "snr")]
    yield page, "| Graph, tuned blind | {}", [of("graph", "tuned blind", "random-valued 0.05")]
    yield page, "|\n| `switching` | {} | 0.", [of("graph", "switching", "random-valued 0.05")]

    yield page, "Our best error is {} times", [of("wmf-paper", "NSGA-II", at) / _PAPER_BEST]
    for name in (page, "README.md"):
        yield name, "has {} times", [of("blind-textures", "wmf", at) / _PAPER_BAND]
    yield page, "best threshold by {}, {} and {} dB", [leads[rate] for rate in (0.01, 0.05, 0.2)]
