"""The seller who tosses a coin."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents.base import RandomizedAgent
from oscc_gym._numeric import Bools, Floats


class Random(RandomizedAgent):
    """Accept each offer with chance ½, or post a price drawn uniformly from the range."""

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], None]:
        if self.problem.posted:
            return self.rng.uniform(-1, 1, (len(observations), 1)).astype(np.float32), None
        return self.rng.integers(2, size=len(observations)), None
