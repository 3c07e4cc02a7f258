"""NSGA-II's selection and survival (Deb et al. 2002) on whole arrays, for unconstrained problems.

With fast kernels, pymoo's own, which loop over individuals, would be most of a run.
"""

from typing import Any

import moocore
import numpy as np
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from wmfdesign._kernels import genetics


class CrowdedTournament(Selection):
    """Binary tournaments, won by the lower rank and then by the larger crowding distance.

    It reads the ranks and distances that `RankAndCrowding` gives the individuals.

    Parameters
    ----------
    **kwargs
        Passed on to pymoo's `Selection`.
    """

    def _do(
        self,
        problem: Any,
        pop: Any,
        n_select: int,
        n_parents: int,
        *args: Any,
        random_state: Any,
        **kwargs: Any,
    ) -> np.ndarray:
        data = [individual.data for individual in pop.tolist()]
        rank = np.array([d["rank"] for d in data])
        crowding = np.array([d["crowding"] for d in data])
        n_entries = 2 * n_select * n_parents
        rounds = np.tile(np.arange(len(data)), (-(-n_entries // len(data)), 1))
        a, b = random_state.permuted(rounds, axis=1).ravel()[:n_entries].reshape(-1, 2).T
        # The order within a pair is random, so a tie may always go to the first.
        first = (rank[a] < rank[b]) | ((rank[a] == rank[b]) & (crowding[a] >= crowding[b]))
        return np.where(first, a, b).reshape(n_select, n_parents)


class RankAndCrowding(Survival):
    """Keep the lowest ranks, and of the last one that fits, the least crowded; ties fall at random.

    Parameters
    ----------
    filter_infeasible : bool, default True
        As in pymoo's `Survival`. It has no effect on a problem without constraints.
    """

    def _do(self, problem: Any, pop: Any, *args: Any, n_survive: int, random_state: Any, **kwargs: Any) -> Any:
        individuals = pop.tolist()
        scores = np.array([individual.F for individual in individuals], float)
        if scores.shape[1] == 1:
            rank = np.unique(scores[:, 0], return_inverse=True)[1]
        else:
            rank = moocore.pareto_rank(scores).astype(np.int64)
        orders = np.array([np.lexsort((column, rank)) for column in scores.T])
        crowding = genetics.crowding(scores, rank, orders)
        kept = np.lexsort((random_state.random(len(rank)), -crowding, rank))[:n_survive]
        for i, level, distance in zip(kept.tolist(), rank[kept].tolist(), crowding[kept].tolist(), strict=True):
            data = individuals[i].data
            data["rank"] = level
            data["crowding"] = distance
        return pop[kept]
