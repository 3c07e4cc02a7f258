import argparse
import os
import platform

import cv2
import numba

from studies.benchmarks import circuits, commands, estimate, exports, files, luts, scaling, speed, stacks
from wmfdesign._core.threads import VARIABLE, n_cores

GROUPS = {
    "speed": speed.cases,
    "commands": commands.cases,
    "estimate": estimate.cases,
    "scaling": scaling.cases,
    "stacks": stacks.cases,
    "files": files.cases,
    "exports": exports.cases,
    "circuits": circuits.cases,
    "luts": luts.cases,
}


def main():
    parser = argparse.ArgumentParser("python -m studies.benchmarks", description="Print each figure beside its target.")
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--threads", type=int, default=n_cores(), help="for wmfdesign and OpenCV alike")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"unknown group {unknown.pop()!r}")
    os.environ[VARIABLE] = str(arguments.threads)
    cv2.setNumThreads(arguments.threads)
    target = numba.config.CPU_NAME or "this processor"
    print(f"{platform.machine()}, {arguments.threads} threads, kernels compiled for {target}")
    for group in arguments.groups or GROUPS:
        print(f"\n{group}")
        for figure in GROUPS[group]():
            print(figure, flush=True)


if __name__ == "__main__":
    main()
