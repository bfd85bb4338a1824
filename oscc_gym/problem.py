"""The problem that an environment poses, apart from any episode in progress."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from oscc_gym._numeric import Floats
from oscc_gym.arrivals import Adaptive, Arrivals
from oscc_gym.arrivals.mixtures import as_arrivals
from oscc_gym.errors import InputError, unknown_name
from oscc_gym.limits import MAX_HORIZON, whole_number
from oscc_gym.setups import Setup

REWARDS = ("ratio", "sparse", "regret", "profit")


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """A setup with its buyers, nominal horizon and reward. Every environment has one as `.problem`."""

    setup: Setup
    arrivals: Arrivals | Adaptive
    horizon: int
    reward: str
    posted: bool
    """Whether the seller posts a price, rather than answering an offer."""

    def __init__(
        self,
        setup: Setup,
        arrivals: Any = "random",
        horizon: int = 500,
        reward: str = "ratio",
        posted: bool = False,
    ) -> None:
        if not isinstance(setup, Setup):
            raise InputError(f"setup must be an oscc_gym.Setup, got {setup!r:.60}.")
        if reward not in REWARDS:
            raise unknown_name("reward", reward, REWARDS)
        horizon = whole_number("horizon", horizon, MAX_HORIZON)
        vars(self).update(
            setup=setup, arrivals=as_arrivals(arrivals), horizon=horizon, reward=reward, posted=posted
        )
        if self.adaptive and reward == "regret":
            raise InputError(
                "the regret reward needs the buyers in advance, and the adaptive adversary has none; "
                "use the ratio, sparse or profit reward."
            )

    @property
    def adaptive(self) -> bool:
        """Whether the buyers react to the seller."""
        return isinstance(self.arrivals, Adaptive)

    def instance(self, seed: int) -> Floats:
        """Return the prices that `reset(seed=seed)` deals."""
        return self.draw(np.random.default_rng(seed))

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return one episode's prices, checked against the range."""
        if isinstance(self.arrivals, Adaptive):
            raise InputError("the adaptive adversary has no instances in advance; use other arrivals.")
        return self.setup.checked_prices(self.arrivals.sample(rng, self.setup, self.horizon))


def problem_of(env: Any) -> Problem:
    """Return the problem of an environment (single, vector or SB3's), or the default one for a `Setup`."""
    if isinstance(env, Problem):
        return env
    if isinstance(env, Setup):
        return Problem(env)
    inner = getattr(env, "unwrapped", None)
    found = getattr(inner, "problem", None)
    if found is None and (getter := getattr(inner, "get_attr", None)):
        try:
            found = getter("problem")[0]
        except AttributeError:
            found = None
    if not isinstance(found, Problem):
        raise InputError(
            f"{env!r:.60} is not an OSCC environment; pass gym.make('OSCC/Random-v0') or a Setup."
        )
    return found


def instance_seeds(seed: int, count: int, *, training: bool = False) -> range:
    """Return the reset seeds of `count` instances.

    Each `seed` owns 2³² reset seeds: the lower half for evaluation and the upper half for training. So no
    two seeds share an instance, and nothing is ever trained on an instance that is scored.
    """
    first = (whole_number("seed", seed, 2**31 - 1, least=0) << 32) + (training << 31)
    return range(first, first + count)
