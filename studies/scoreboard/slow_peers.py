"""The stored scores of the peers that take too long to run every time. Nothing that we change can move them."""

import csv
from pathlib import Path

from studies.scoreboard.corpus import read_rows

FILE = Path(__file__).with_name("slow_peers.csv")
_COLUMNS = ["group", "case", "measure", "value"]


def _rows(path):
    return [row | {"value": float(row["value"])} for row in read_rows(path)]


def added_to(scores, path=FILE):
    """The scores, with the stored ones of each case's slow peers unless those were just measured."""
    stored = {}
    for row in _rows(path):
        stored.setdefault((row["group"], row["case"]), {})[row["measure"]] = row["value"]
    return {case: stored.get(case, {}) | found for case, found in scores.items()}


def store(scores, path=FILE):
    """Replace each stored score that has been measured again."""
    rows = _rows(path)
    for row in rows:
        found = scores.get((row["group"], row["case"]), {})
        row["value"] = f"{found.get(row['measure'], row['value']):.3f}"
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
