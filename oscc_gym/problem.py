"""The problem that an environment poses, apart from any episode in progress."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from oscc_gym._numeric import Floats
from oscc_gym.arrivals import Adaptive, Arrivals
from oscc_gym.arrivals.mixtures import as_arrivals
from oscc_gym.errors import InputError, unknown_name
from oscc_gym.limits import MAX_HORIZON, whole_number
from oscc_gym.parts import Parts, find_parts
from oscc_gym.setups import Setup

_DTYPES = ("float64", "float32")


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """A setup with its buyers, nominal horizon and parts. Every environment has one as `.problem`."""

    setup: Setup
    arrivals: Arrivals | Adaptive
    horizon: int
    reward: str
    mechanism: str
    """`answering`, `posting` or `revenue`; `posted=True` is short for `posting`."""
    features: str
    dtype: str
    """The type of an observation's numbers."""
    briefing: str
    """What ends each observation. It comes with the arrivals, and stays if `replace` changes those."""

    def __init__(
        self,
        setup: Setup,
        arrivals: Any = "random",
        horizon: int = 500,
        reward: str = "ratio",
        posted: bool = False,
        *,
        mechanism: str = "answering",
        features: str = "basic",
        dtype: Any = "float64",
        briefing: str = "none",
    ) -> None:
        if not isinstance(setup, Setup):
            raise InputError(f"setup must be an oscc_gym.Setup, got {setup!r:.60}.")
        vars(self).update(
            setup=setup,
            arrivals=as_arrivals(arrivals),
            horizon=whole_number("horizon", horizon, MAX_HORIZON),
            reward=reward,
            mechanism="posting" if posted and mechanism == "answering" else mechanism,
            features=features,
            dtype=_dtype_name(dtype),
            briefing=briefing,
        )
        if self.parts.buyers.told:
            vars(self)["briefing"] = self.parts.buyers.briefing
        if self.parts.reward.needs_buyers_in_advance and not self.parts.buyers.in_advance:
            raise InputError(
                f"the {reward} reward needs the buyers in advance, and the adaptive adversary has none; "
                "use the ratio, sparse or profit reward."
            )

    @cached_property
    def parts(self) -> Parts:
        return find_parts(self.arrivals, self.mechanism, self.reward, self.features, self.briefing)

    @property
    def posted(self) -> bool:
        """Whether the seller posts a price, rather than answering an offer."""
        return not self.parts.mechanism.shows_offer

    @property
    def adaptive(self) -> bool:
        """Whether the buyers react to the seller."""
        return not self.parts.buyers.in_advance

    @property
    def draws_setups(self) -> bool:
        """Whether each episode has its own setup and horizon, which `setup` and `horizon` only bound."""
        return self.parts.briefing.is_setup

    def observation_space(self) -> spaces.Space[Any]:
        low, high = np.array(list(self.parts.columns.values()), dtype=self.dtype).T
        return spaces.Box(low.copy(), high.copy(), dtype=np.dtype(self.dtype).type)

    def replace(self, **changes: Any) -> "Problem":
        """Return this problem with some arguments changed."""
        return Problem(**self.__getstate__() | changes)

    def instance(self, seed: int) -> Floats:
        """Return the prices that `reset(seed=seed)` deals."""
        return self.draw(np.random.default_rng(seed))

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return one episode's prices, checked against the range."""
        buyers = self.parts.buyers
        if not buyers.in_advance:
            raise InputError("the adaptive adversary has no instances in advance; use other arrivals.")
        return buyers.offers(np.asarray(buyers.scripts(self.arrivals, self.setup, self.horizon, [rng])[0]))

    def describe(self) -> dict[str, Any]:
        """Return plain values for all that decides an episode and how it is seen, the reward apart."""
        described = {
            "setup": self.setup.to_dict(),
            "horizon": self.horizon,
            "arrivals": repr(self.arrivals) if "oscc_gym" in type(self.arrivals).__module__ else "custom",
            "mechanism": self.mechanism,
            "features": self.features,
            "features_version": self.parts.features.version,
            "dtype": self.dtype,
        }
        if self.parts.briefing.columns:
            described["briefing"] = self.briefing
        return described | self.parts.buyers.describe(self.arrivals)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        Problem.__init__(self, **arguments)  # Release 0.1.0 pickled its arguments too, with `posted`.


def _dtype_name(dtype: Any) -> str:
    try:
        name = str(np.dtype(dtype).name)
    except TypeError:
        name = str(dtype)
    if name not in _DTYPES:
        raise unknown_name("dtype", name, _DTYPES)
    return name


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
