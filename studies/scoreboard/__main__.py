import argparse
import os
import re
import sys
import time

from studies.scoreboard import (
    alternatives,
    auto,
    estimate,
    floors,
    generated,
    grain,
    layouts,
    pages,
    published,
    real,
    runner,
    simulated,
    slow_peers,
    stacks,
)


def all_cases(with_peers):
    cases = list(published.cases())
    for part in (real, grain, auto, simulated):
        cases += part.cases(with_peers)
    for part in (layouts, stacks, alternatives, generated, estimate):
        cases += part.cases()
    return cases


def main():
    parser = argparse.ArgumentParser("python -m studies.scoreboard", description="Score the blind designs.")
    parser.add_argument("only", nargs="?", default="", help="a regular expression on a case's group and name")
    parser.add_argument("--update", action="store_true", help="write the scores into the manual")
    parser.add_argument("--peers", action="store_true", help="also measure the slow peers; it needs the package bm3d")
    arguments = parser.parse_args()
    if not os.environ.get("WMFDESIGN_DATA"):
        parser.error("set WMFDESIGN_DATA to the folder of public images; see studies/README.md")
    if arguments.update and arguments.only:
        parser.error("--update needs every case; leave out the expression")
    cases = all_cases(arguments.peers)
    chosen = [case for case in cases if re.search(arguments.only, f"{case[0]} {case[1]}")]
    if not chosen:
        parser.error(f"no case matches {arguments.only!r}")

    started = time.monotonic()
    scores = runner.measure(chosen)
    print(f"\n{len(chosen)} cases in {time.monotonic() - started:.0f} s.")
    if arguments.update:
        slow_peers.store(scores)
        for path, text in pages.as_scored(slow_peers.added_to(scores)).items():
            path.write_text(text, encoding="utf-8")
    verdicts = list(floors.check(scores, [case[:2] for case in cases]))
    for floor, mean, holds in verdicts:
        print(f"{'ok    ' if holds else 'FAILED'} {floor}, and is {mean:.4g}.")
    if not all(holds for _, _, holds in verdicts):
        sys.exit("A mean has passed its bound in studies/scoreboard/floors.py. Mend the cause.")


if __name__ == "__main__":
    main()
