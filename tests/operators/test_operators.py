from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding as StockSurvival
from scipy import ndimage
from wmfdesign.operators import CrowdedTournament, RankAndCrowding, WindowCrossover, WindowMutation, WindowSampling
from wmfdesign.problems import FilterProblem, WindowSpace

PAPER = FilterProblem(WindowSpace(), ["cost"])


@given(seed=st.integers(0, 2**32), frame=st.sampled_from([3, 5, 9]), elements=st.integers(2, 25), top=st.integers(1, 9))
def test_invariants(seed, frame, elements, top):
    problem = FilterProblem(WindowSpace(min(elements, frame**2), frame, top), ["cost"])
    rng = np.random.default_rng(seed)
    first = WindowSampling().do(problem, 8, random_state=rng)
    assert all(ndimage.label(x.reshape(frame, frame), np.ones((3, 3)))[1] == 1 for x in first.get("X"))
    crossed = WindowCrossover().do(problem, first.reshape(4, 2), random_state=rng)
    mutated = WindowMutation(1.0).do(problem, crossed, inplace=False, random_state=rng)
    for masks in (first.get("X"), crossed.get("X"), mutated.get("X")):
        assert masks.shape == (8, frame**2)
        assert masks.min() >= 0
        assert masks.max() <= top
        assert (np.count_nonzero(masks, axis=1) == problem.space.elements).all()
        assert masks[:, frame**2 // 2].all()


def test_sampled_weights_and_first_neighbours_are_uniform():
    masks = WindowSampling()._do(PAPER, 4000, random_state=np.random.default_rng(0))
    np.testing.assert_allclose(np.bincount(masks.ravel())[1:] / 36000, 0.2, atol=0.01)
    pairs = WindowSampling()._do(
        FilterProblem(WindowSpace(2, 3), ["cost"]), 8000, random_state=np.random.default_rng(0)
    )
    np.testing.assert_allclose(np.delete((pairs > 0).mean(axis=0), 4), 1 / 8, atol=0.015)


def test_crossover_takes_four_from_each_parent_and_either_centre():
    parents = np.zeros((2, 3000, 81), int)
    parents[0][:, [*range(8), 40]] = 1
    parents[1][:, [*range(4, 12), 40]] = 2
    children = WindowCrossover()._do(PAPER, parents, random_state=np.random.default_rng(0))
    assert (children[0] != children[1]).any(axis=1).mean() > 0.99
    children = children.reshape(-1, 81)
    assert ((children[:, :40] == 1).sum(axis=1) == 4).all()
    assert ((children[:, :40] == 2).sum(axis=1) == 4).all()
    assert (children[:, :4] < 2).all()
    assert (children[:, 8:12] != 1).all()
    np.testing.assert_allclose((children[:, [*range(8), 40]] == 1).mean(axis=0), 0.5, atol=0.025)


def test_mutation_moves_one_element_beside_the_window_or_reweighs_the_centre():
    parent = np.pad(np.ones((3, 3), int), 3)
    children = WindowMutation()._do(PAPER, np.tile(parent.ravel(), (6000, 1)), random_state=np.random.default_rng(0))
    gained = (children > 0) & (parent.ravel() == 0)
    assert gained.sum(axis=1).max() == 1
    np.testing.assert_array_equal(gained.any(axis=0).reshape(9, 9), np.pad(np.ones((5, 5)), 2) - parent)
    assert (~gained.any(axis=1)).mean() == pytest.approx(1 / 9, abs=0.015)
    np.testing.assert_allclose(np.bincount(children[gained])[1:] / gained.sum(), 0.2, atol=0.02)


def test_the_mutation_rate_is_one_over_the_population():
    rng = np.random.default_rng(0)
    pop = WindowSampling().do(PAPER, 4000, random_state=rng)
    before = pop.get("X")
    after = WindowMutation().do(PAPER, pop, random_state=rng, algorithm=SimpleNamespace(pop_size=20)).get("X")
    assert (before != after).any(axis=1).mean() == pytest.approx(1 / 20, abs=0.012)
    assert PAPER.space.operators(50)[2].prob.value == 1 / 50


@pytest.mark.parametrize("seed", range(10))
def test_survival_agrees_with_pymoo(seed):
    scores = np.random.default_rng(seed).random((60, 2))
    found = []
    for survival in (RankAndCrowding(), StockSurvival()):
        pop = survival.do(Problem(), Population.new(F=scores), n_survive=60, random_state=np.random.default_rng(0))
        found.append(sorted(zip(pop.get("F")[:, 0], pop.get("rank"), pop.get("crowding"), strict=True)))
    np.testing.assert_allclose(*found)
    kept = RankAndCrowding().do(
        Problem(), Population.new(F=scores), n_survive=25, random_state=np.random.default_rng(0)
    )
    order = sorted((rank, -crowding) for _, rank, crowding in found[1])
    np.testing.assert_allclose(sorted(zip(kept.get("rank"), -kept.get("crowding"), strict=True)), order[:25])


def test_tournaments_go_by_rank_and_then_crowding():
    pop = Population.new(rank=[1, 0, 0, 1], crowding=[9.0, 1.0, 2.0, 5.0])
    winners = CrowdedTournament()._do(None, pop, 6000, 2, random_state=np.random.default_rng(0))
    np.testing.assert_allclose(np.bincount(winners.ravel(), minlength=4) / 12000, [1 / 6, 2 / 6, 3 / 6, 0], atol=0.015)
