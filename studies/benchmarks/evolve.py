"""Carry on the long search whose circuits every design starts from. It sees scikit-image's pictures alone.

It takes about a minute for each round, and rewrites the package's `_evolved_circuits.txt` after each.
"""

import argparse

import numpy as np
from skimage import color, data, util
from wmfdesign.problems import CircuitProblem, CircuitSpace
from wmfdesign.problems._circuit_seeds import EVOLVED, turned

import wmfdesign as wd
from wmfdesign._kernels.dataflow import Builder, Node, Op
from wmfdesign.filters._formulas import names_of, parse
from wmfdesign.optimizers import Annealing

_PICTURES = ("camera", "astronaut", "coffee", "chelsea", "rocket", "coins", "grass", "gravel", "brick")
_RATES = (0.05, 0.05, 0.02, 0.15)  # of random values. The other kinds of impulse are easier, and a short search does
_BOUNDS = (4, 6, 8, 10, 13, 16, 20, 25, 30)
_KEPT = 4  # for each bound


def _tiles(rng):
    """Of each picture, at half its size or the whole: most photographs are sharper than these."""
    for name in _PICTURES:
        picture = getattr(data, name)()
        grey = util.img_as_ubyte(color.rgb2gray(picture)) if picture.ndim == 3 else picture
        step = rng.integers(1, 3)
        grey = np.rot90(np.pad(grey[::step, ::step], 64, "reflect"), rng.integers(4))
        top, left = rng.integers(np.subtract(grey.shape, 255))
        yield grey[top : top + 256, left : left + 256]


def _problem(clean, rate, rng, most=_BOUNDS[-1]):
    noisy = wd.noise.add_noise(clean, rate=rate, seed=int(rng.integers(2**31)))
    return CircuitProblem(noisy, clean, CircuitSpace(max_operations=most))


def _mean_of(first, second, rng):
    builder = Builder()
    halves = builder.include(first), builder.include(turned(second, rng.integers(8)))
    return builder.graph(builder.add(Node(Op.MEAN, *halves)), first.top)


def _searched(known, most, temperature, rng):
    """From the known circuits and the means of pairs of them; or, without any, from the smallest seeds."""
    tiles = list(_tiles(rng))
    problem = _problem(np.block([tiles[i : i + 3] for i in (0, 3, 6)]), rng.choice(_RATES), rng, most)
    space = problem.space
    if known:
        means = [_mean_of(*(known[i] for i in rng.integers(len(known), size=2)), rng) for _ in range(400)]
        space.seeds = np.array([space.genome(one) for one in known + means if one.operations <= most] + [space.start()])
    else:
        space.seeds = space.seeds[space.operations(space.seeds) <= 6]
    found = Annealing(population=4, generations=800_000, temperature=temperature).minimize(
        problem, seed=int(rng.integers(2**31))
    )
    return [space.graph(genome) for genome in found.X]


def _chosen(graphs, rng):
    """For each bound, those that add most to the best of each tile, on noise that no search has seen."""
    graphs = [one for one in dict.fromkeys(graphs) if one.operations <= _BOUNDS[-1]]
    problems = [_problem(tile, rate, rng) for rate in _RATES for tile in _tiles(rng)]
    genomes = np.array([problems[0].space.genome(turned(graph, turn)) for graph in graphs for turn in range(8)])
    errors = 10 * np.log10([problem.score(genomes)[:, 0].reshape(-1, 8).min(axis=1) for problem in problems])
    costs = np.array([graph.operations for graph in graphs])
    kept = []
    for most in _BOUNDS:
        best = np.full((len(problems), 1), np.inf)
        for _ in range(_KEPT):
            kept.append(np.argmin(np.where(costs <= most, np.minimum(errors, best).mean(axis=0), np.inf)))
            best = np.minimum(best, errors[:, kept[-1:]])
        print(f"{most}: {best.mean():.2f} dB", end="; ", flush=True)
    print()
    return sorted((graphs[i] for i in set(kept)), key=lambda one: one.operations)


def evolve(n_rounds, rng):
    known = [parse(text, 255) for text in EVOLVED.read_text().split("\n\n")]
    found = list(known)
    for _ in range(n_rounds):
        for most in (8, 16):
            found += _searched([], most, 0.7, rng)
        for most in (10, 22, 34):
            found += _searched(known, most, 0.7, rng)
        known = _chosen(found, rng)
        EVOLVED.write_text("\n\n".join("\n".join(names_of(one)[0]) for one in known) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m studies.benchmarks.evolve", description=__doc__)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    evolve(given.rounds, np.random.default_rng(given.seed))
