"""The searches as they really run: watched through what they ask the problem to score."""

import itertools
import pickle
import random

import numpy as np
import pytest
from deap import algorithms, base, tools
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.moo import nsga2, rvea, spea2
from pymoo.algorithms.soo.nonconvex import cmaes, de, ga
from pymoo.core.repair import Repair
from pymoo.optimize import minimize
from wmfdesign.operators import (
    GridCrossover,
    GridMutation,
    GridSampling,
    WindowCrossover,
    WindowMutation,
    WindowSampling,
)
from wmfdesign.problems import FilterProblem, GridSpace, RiskProblem, RoldProblem, WeightedMedianProblem, WindowSpace

import wmfdesign as wd
from wmfdesign._kernels import masks
from wmfdesign.optimizers import NSGA2, ArchiveSearch, ElitistRecombination, PymooSearch, Toolbox

EVOLUTIONS = [NSGA2, ElitistRecombination]


class Sums(FilterProblem):
    """The sum of three numbers up to a million, so that two genomes are never equal by chance."""

    def __init__(self, crossover, mutation):
        super().__init__(GridSpace(dict.fromkeys("xyz", range(2))), ["sum"])
        self.space.upper = self.xu = np.full(3, 10**6)
        self.space.operators = lambda _: (GridSampling(), crossover, mutation)

    def score(self, genomes):
        return genomes.sum(axis=1, keepdims=True).astype(float)


def watched(problem):
    batches = []
    score = problem.score
    problem.score = lambda genomes: (batches.append(genomes.copy()), score(genomes))[1]
    return batches


def rows(genomes):
    return list(map(tuple, genomes.tolist()))


@pytest.mark.parametrize("kind", EVOLUTIONS)
@pytest.mark.parametrize(("crossed", "mutated", "new"), [(0, 0, 0), (0, 0.2, 0.2), (0.3, 0, 0.3), (0.5, 0.5, 0.75)])
def test_each_operator_s_own_chance_is_honoured(kind, crossed, mutated, new):
    batches = watched(problem := Sums(GridCrossover(crossed), GridMutation(mutated)))
    kind(population=2000, generations=2).minimize(problem)
    parents = set(rows(batches[0]))
    assert np.mean([child not in parents for child in rows(batches[1])]) == pytest.approx(new, abs=0.04 * (new > 0))


class Even(Repair):
    def _do(self, problem, X, **kwargs):
        return X // 2 * 2


@pytest.mark.parametrize("kind", EVOLUTIONS)
@pytest.mark.parametrize("which", range(2))
def test_an_operator_s_repair_is_honoured(kind, which):
    operators = GridCrossover(repair=None if which else Even()), GridMutation(which, repair=Even() if which else None)
    batches = watched(problem := Sums(*operators))
    kind(population=20, generations=3).minimize(problem)
    assert (batches[0] % 2).any()
    assert not (np.vstack(batches[1:]) % 2).any()


def test_nsga2_s_parents_win_tournaments_of_two():
    batches = watched(problem := Sums(GridCrossover(0), GridMutation(0)))
    NSGA2(population=2000, generations=2).minimize(problem)
    places = np.searchsorted(np.sort(batches[0].sum(axis=1)), batches[1].sum(axis=1)) / 2000
    assert places.mean() == pytest.approx(1 / 3, abs=0.02)  # the mean of the lower of two uniform draws


def test_elitist_recombination_meets_new_partners_and_keeps_each_family_s_best_two():
    batches = watched(problem := Sums(GridCrossover(0), GridMutation(0)))
    found = ElitistRecombination(population=16, generations=40).minimize(problem)
    winners = [min(pair, key=sum) for pair in zip(rows(batches[1][:8]), rows(batches[1][8:]), strict=True)]
    assert sorted(rows(batches[2])) == sorted(2 * winners)
    assert set(rows(found.X)) == {min(rows(batches[0]), key=sum)}  # which fixed pairs could never spread


def truth_table(genome, cells):
    """The filter's output for every pattern of 0 and 1 on those cells."""
    patterns = itertools.product((0, 1), repeat=len(cells))
    return tuple(np.sort(np.repeat(pattern, genome[cells]))[(genome.sum() - 1) // 2] for pattern in patterns)


@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_masks_share_a_fingerprint_if_and_only_if_they_are_one_filter(noisy, rng):
    space = WindowSpace(3, 3)
    cells = np.array([4, 0, 2, 5, 7])
    genomes = np.zeros((24, 9), np.int64)
    genomes[:, cells] = rng.integers([1, 0, 0, 0, 0], rng.integers(2, 7), (24, 5))
    tables = [truth_table(genome, cells) for genome in genomes]
    windows = [(table, tuple(genome > 0)) for table, genome in zip(tables, genomes, strict=True)]
    # F2 reads the whole window, so to it a cell counts even if it never decides the median.
    for problem, kinds in ((RiskProblem, tables), (WeightedMedianProblem, windows)):
        prints = problem(noisy[:12, :12], space).fingerprints(genomes).tolist()
        assert len(set(prints)) == len(set(kinds)) == len(set(zip(prints, kinds, strict=True)))


@pytest.mark.parametrize("listed", [True, False])
def test_the_archive_exhausts_a_small_space_with_its_true_front_and_no_repeat(noisy, listed, monkeypatch):
    problem = WeightedMedianProblem(noisy[:32, :32], WindowSpace(elements=4, frame=3, max_weight=3))
    every = problem.space.points()
    scores = set(rows(problem.score(every)))
    if not listed:
        monkeypatch.setattr("wmfdesign.problems._window_space._MOST_LISTED", 0)
    batches = watched(problem)
    found = ArchiveSearch().minimize(problem)

    def filters(genomes):
        return [(tuple(genome > 0), truth_table(genome, np.flatnonzero(genome))) for genome in genomes]

    tried = filters(np.vstack(batches))
    possible = set(filters(every))
    assert len(every) == 56 * 81
    assert len(tried) == len(set(tried)) >= len(possible) * (1 if listed else 0.99)
    front = [a for a in scores if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in scores)]
    assert found.stopped == "exhausted"
    assert rows(found.F) == sorted(front)


@pytest.mark.slow
def test_the_archive_beats_the_paper_s_search_and_spends_its_budget(noisy):
    paper, archive = (wd.design(noisy, optimizer=name, budget=6010, refine=False) for name in ("nsga2", "archive"))
    assert archive.history.iloc[-1]["hypervolume"] > paper.history.iloc[-1]["hypervolume"]
    assert archive.history["evaluations"].iloc[-1] == 6010
    assert len(archive.filters) > 50
    assert wd.design(noisy, family="bilateral", optimizer="archive", budget=200).history["evaluations"].iloc[-1] == 200
    tiny = wd.design(noisy, optimizer="archive", elements=3, frame=3, max_weight=1)
    assert "exhausted, after 28 filters" in tiny.summary()


DIRECTIONS = np.column_stack([np.linspace(0, 1, 20), np.linspace(1, 0, 20)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "optimizer", ["moead", "sms-emoa", "nsga3", nsga2.NSGA2(20), spea2.SPEA2(20), rvea.RVEA(DIRECTIONS)]
)
def test_any_pymoo_algorithm_designs(optimizer, noisy, tmp_path):
    options = {"optimizer": optimizer, "budget": 400, **({"population": 20} if isinstance(optimizer, str) else {})}
    result, again = (wd.design(noisy[:32, :32], refine=False, **options) for _ in range(2))
    spent, volumes = result.history.to_numpy().T
    assert result.filters == again.filters
    assert 380 <= spent[-1] <= 400
    assert volumes[-1] > volumes[0]
    genomes = np.array([member.weights.ravel() for member in result.filters])
    assert np.array_equal(WeightedMedianProblem(noisy[:32, :32]).score(genomes), result.front[["f1", "f2"]])
    result.save(tmp_path)
    assert wd.load_result(tmp_path).settings == result.settings


def test_an_algorithm_keeps_the_operators_that_it_was_given(noisy):
    still = {"crossover": WindowCrossover(prob=0), "mutation": WindowMutation(prob=0), "eliminate_duplicates": False}
    batches = watched(problem := WeightedMedianProblem(noisy[:16, :16]))
    PymooSearch(nsga2.NSGA2(10, **still), 50).minimize(problem)
    assert len(batches) == 5
    assert set(rows(np.vstack(batches))) == set(rows(batches[0]))


@pytest.mark.slow
def test_algorithms_for_one_objective(noisy):
    assert wd.design(noisy, objective="risk", optimizer=ga.GA(10), generations=5).objectives == ("estimated_mse",)
    assert wd.design(noisy, family="bilateral", optimizer=de.DE(10)).settings["optimizer"] == "pymoo DE"
    assert wd.design(noisy, family="bilateral", optimizer=cmaes.CMAES(), budget=30).history["evaluations"].max() <= 30
    for options, message in (
        ({"optimizer": ga.GA()}, "one objective"),
        ({"optimizer": de.DE(10), "objective": "risk"}, "genetic algorithm"),
        ({"optimizer": nsga2.NSGA2(), "population": 10}, "on that algorithm"),
        ({"optimizer": "moead", "objective": "rold"}, "two objectives"),
        ({"optimizer": rvea.RVEA(np.eye(3))}, "for 3 objectives"),
        ({"optimizer": nsga2.NSGA2}, "an instance"),
    ):
        with pytest.raises(wd.InputError, match=message):
            wd.design(noisy, **options)


def test_the_front_plot_takes_a_plain_pymoo_result(noisy):
    operators = {"sampling": WindowSampling(), "crossover": WindowCrossover(), "mutation": WindowMutation()}
    found = minimize(WeightedMedianProblem(noisy), nsga2.NSGA2(20, **operators), ("n_gen", 3), seed=0)
    ax = wd.plots.plot_front(found)
    assert set(rows(ax.lines[0].get_xydata())) == set(rows(found.F))
    assert "$F_1$" in ax.get_xlabel()


@pytest.mark.parametrize("kind", [RoldProblem, WeightedMedianProblem])
def test_deap_s_own_algorithms_statistics_and_hall_of_fame_run(kind, noisy, monkeypatch):
    monkeypatch.setattr(random, "random", random.Random(0).random)
    batches = watched(problem := kind(noisy[:32, :32]))
    toolbox = Toolbox(problem, seed=1)
    fame = tools.ParetoFront()
    statistics = tools.Statistics(lambda one: one.fitness.values[0])
    statistics.register("least", min)
    members, log = algorithms.eaMuPlusLambda(toolbox.population(n=20), toolbox, 20, 20, 0.6, 0.4, 15, statistics, fame)
    assert isinstance(toolbox, base.Toolbox)
    assert len(batches) == 16
    assert log[-1]["least"] < log[0]["least"]
    for one in (*members, *fame, pickle.loads(pickle.dumps(fame[0]))):
        assert one.fitness.values == toolbox.evaluate(one)
        assert np.count_nonzero(toolbox.decode(one).weights) == 9
    assert min(one.fitness.values[0] for one in fame) == problem.score(np.vstack(batches))[:, 0].min()


@pytest.mark.parametrize("seed", range(20))
def test_a_step_moves_or_reweighs_one_element(seed):
    rng = np.random.default_rng(seed)
    start = {12: 3, 6: 1, 7: 5, 18: 2}
    targets = rng.integers(0, 25, 9)
    draws = rng.random((1, 6, 4))
    n_steps = rng.integers(1, 7, 1)
    elements = [[cell, weight] for cell, weight in sorted(start.items())]
    for which, where, whether, weight in draws[0, : n_steps[0]]:
        element = elements[int(4 * which)]
        target = targets[int(9 * where)]
        if whether < 0.5 and element[0] != 12 and target not in dict(elements):
            element[0] = target
        else:
            element[1] = 1 + int(5 * weight)
    found = np.array([[start.get(cell, 0) for cell in range(25)]])
    masks.step(found, n_steps, targets, 5, draws)
    assert {cell: weight for cell, weight in enumerate(found[0]) if weight} == dict(elements)


@pytest.mark.parametrize(
    "wrong", [{"sampling": WindowSampling()}, {"crossover": WindowCrossover()}, {"mutation": WindowMutation()}]
)
def test_a_window_operator_on_a_grid_is_refused(wrong, noisy):
    operators = {"sampling": GridSampling(), "crossover": GridCrossover(), "mutation": GridMutation()}
    algorithm = ga.GA(pop_size=4, **operators | wrong)
    with pytest.raises(wd.InputError, match="use the Grid operators"):
        wd.tune(lambda plane, by: plane // by, noisy, {"by": range(1, 30)}, optimizer=algorithm, generations=3)
