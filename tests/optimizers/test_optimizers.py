"""One suite that every optimizer passes, on both kinds of space."""

import random

import numpy as np
import pytest
from wmfdesign.problems import GridSpace, RoldProblem, TuningProblem, WeightedMedianProblem

import wmfdesign as wd
from wmfdesign.optimizers import NSGA2, ArchiveSearch, ElitistRecombination, GridSearch, LocalSearch

EVOLVING = [kind(population=15, generations=30) for kind in (NSGA2, ArchiveSearch, ElitistRecombination)]
ALL = [*EVOLVING, LocalSearch(), GridSearch()]


def bowl():
    return TuningProblem(GridSpace({"x": range(30), "y": range(20)}), lambda p: (p["x"] - 22) ** 2 + (p["y"] - 3) ** 2)


@pytest.fixture(
    params=[(o, "grid") for o in ALL] + [(o, "window") for o in ALL[:4]], ids=lambda p: f"{p[0].name}-{p[1]}"
)
def case(request, noisy):
    optimizer, space = request.param
    problem = bowl() if space == "grid" else RoldProblem(noisy[:32, :32])
    scored = []
    score = problem.score
    problem.score = lambda genomes: (scored.append(len(genomes)), score(genomes))[1]
    return optimizer, problem, scored


def test_one_seed_gives_one_result(case):
    optimizer, problem, _ = case
    state = random.getstate()
    first = optimizer.minimize(problem, seed=3)
    second = optimizer.minimize(problem, seed=3)
    np.testing.assert_array_equal(first.X, second.X)
    np.testing.assert_array_equal(first.F, problem.score(first.X))
    assert random.getstate() == state


def test_it_improves_and_never_loses_its_best(case):
    optimizer, problem, _ = case
    found = optimizer.minimize(problem)
    best = [scores.min() for _, _, scores in found.history]
    assert found.stopped == "finished"
    assert best == sorted(best, reverse=True)
    assert best[-1] < best[0]


def test_the_budget_is_kept(case):
    optimizer, problem, scored = case
    found = optimizer.minimize(problem, budget=31)
    assert sum(scored) <= found.n_evaluations <= 31
    assert len(found.scores) == sum(scored)
    assert found.stopped == "budget"


def test_progress_can_stop_it(case):
    optimizer, problem, scored = case
    found = optimizer.minimize(problem, progress=lambda fraction: True)
    assert found.stopped == "interrupted"
    assert len(scored) == 1
    assert len(found.X) == len(found.F)


@pytest.mark.parametrize("optimizer", ALL, ids=lambda o: o.name)
def test_it_finds_the_bottom_of_a_bowl(optimizer):
    problem = bowl()
    found = optimizer.minimize(problem)
    assert problem.decode(found.X[found.F.argmin()]) == {"x": 22, "y": 3}


def test_a_genome_that_recurs_keeps_its_own_scores(clean):
    problem = WeightedMedianProblem(wd.noise.add_noise(clean.astype(np.uint16), rate=0.1))
    search = NSGA2(population=10, generations=40).minimize(problem)
    assert search.n_evaluations == 400
    assert len(np.unique(search.X, axis=0)) < 10
    for _, genomes, scores in search.history:
        np.testing.assert_array_equal(scores, problem.score(genomes))


def test_both_evolutions_spend_the_same():
    kinds = (NSGA2, ElitistRecombination)
    assert {kind(population=10, generations=7).minimize(bowl()).n_evaluations for kind in kinds} == {70}


def test_local_search_looks_at_eight_neighbours_and_scores_none_twice():
    found = LocalSearch().minimize(bowl())
    assert np.diff([count for count, _, _ in found.history])[:3].tolist() == [8, 5, 5]
    assert found.n_evaluations == len(found.scores)


@pytest.mark.parametrize("optimizer", ALL[2:], ids=lambda o: o.name)
def test_two_objectives_need_nsga2(optimizer, noisy):
    with pytest.raises(wd.InputError, match="nsga2"):
        optimizer.minimize(WeightedMedianProblem(noisy))
