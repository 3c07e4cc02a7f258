import argparse
import os
import re
import sys
import time

from scoreboard import (
    alternatives,
    auto,
    generated,
    grain,
    layouts,
    pages,
    published,
    real,
    record,
    runner,
    simulated,
    stacks,
)


def main():
    parser = argparse.ArgumentParser("python -m scoreboard", description="Score the blind designs against the record.")
    parser.add_argument("only", nargs="?", default="", help="a regular expression on a case's group and name")
    parser.add_argument("--record", action="store_true", help="record the scores, and write them into the manual")
    parser.add_argument("--peers", action="store_true", help="also measure the slow peers; it needs the package bm3d")
    arguments, started = parser.parse_args(), time.monotonic()
    if not os.environ.get("WMFDESIGN_DATA"):
        parser.error("set WMFDESIGN_DATA to the folder of public images; see studies/README.md")
    cases = [
        *published.cases(),
        *(case for part in (real, grain, auto, simulated) for case in part.cases(arguments.peers)),
    ]
    cases += [*layouts.cases(), *stacks.cases(), *alternatives.cases(), *generated.cases()]
    chosen = [case for case in cases if re.search(arguments.only, f"{case[0]} {case[1]}")]
    if not chosen:
        parser.error(f"no case matches {arguments.only!r}")
    recorded, scores = record.read(), runner.measure(chosen)
    faults = [*record.differences(scores, recorded)]
    faults += [f"{name} is recorded, and is no longer a case" for _, name in recorded.keys() - {c[:2] for c in cases}]
    if arguments.record:
        merged = record.updated(recorded, scores)
        record.write({case[:2]: merged[case[:2]] for case in cases if case[:2] in merged})
    for path, text in pages.as_scored(record.read()).items():
        if text != path.read_text(encoding="utf-8"):
            faults.append(f"{path.relative_to(pages.ROOT)} does not print the recorded scores")
            if arguments.record:
                path.write_text(text, encoding="utf-8")
    print(f"\n{len(chosen)} cases in {time.monotonic() - started:.0f} s.", *faults, sep="\n")
    if faults and not arguments.record:
        sys.exit("The scores and the record differ. Mend the cause, or run again with --record.")


if __name__ == "__main__":
    main()
