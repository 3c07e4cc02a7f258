"""The public data: the folder in WMFDESIGN_DATA, and its list of real cases."""

import csv
import os
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import wmfdesign as wd

# The real pairs whose truth is the mean of so few frames that its own noise counts.
FRAMES_IN_TRUTH = {"two-photon": 12, "mri-body": 1, "ct-slice": 12}


def root():
    return Path(os.environ["WMFDESIGN_DATA"])


def read_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def read(name):
    return wd.read_image(root() / "corpus" / name).pixels


def listed(kind):
    """The rows of `cases.csv` of that kind, by name."""
    rows = read_rows(root() / "corpus" / "cases.csv")
    return {row["case"]: row for row in rows if row["kind"] == kind}


def generator(*names):
    """A case's noise follows its name, so that adding a case changes no other."""
    return np.random.default_rng(zlib.crc32(" ".join(names).encode()))


def cleaned(noisy, family="switching", channel_axis=None, **options):
    """The image under its own blind design."""
    result = wd.design(noisy, family=family, channel_axis=channel_axis, **options)
    return result.best.apply(noisy, channel_axis=channel_axis)


@dataclass(frozen=True)
class Outcome:
    """A case's scores, and one plane before and after for the contact sheet."""

    scores: dict
    before: np.ndarray | None = None
    after: np.ndarray | None = None


def facility():
    """Its rows, with paths that `read` takes. A clean image has no `noisy`."""
    for row in read_rows(root() / "facility" / "cases.csv"):
        yield row | {name: f"../facility/{row[name]}" for name in ("noisy", "truth") if row[name]}
