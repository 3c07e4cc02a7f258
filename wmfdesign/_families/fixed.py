"""The stage for pixels that are known to be bad by their value. It has nothing to search, and a rehearsal scores it."""

import dataclasses

import numpy as np

from wmfdesign._families.defects import DefectTuner
from wmfdesign.filters._switching import Switching
from wmfdesign.noise._rehearsal import Rehearsal, rehearse_stuck


class FixedTuner(DefectTuner):
    rehearses_all = True

    def rehearse(self) -> Rehearsal:
        return rehearse_stuck(self.found.planes, self.found.stuck, self.sample.size)

    def searched(self, candidate: Switching) -> Switching:
        assert candidate.known is not None
        return dataclasses.replace(
            candidate, passing=None, known=dataclasses.replace(candidate.known, places=np.empty(0))
        )
