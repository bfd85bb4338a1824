"""`OSCC/Trace-v0`: recorded prices as an environment."""

import os
import warnings
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from oscc_gym.envs.config import build_problem
from oscc_gym.envs.single import SellingEnv
from oscc_gym.envs.vector import SellingVectorEnv
from oscc_gym.errors import InputError
from oscc_gym.prices import History, PriceFileWarning, cut_episodes, read_history
from oscc_gym.problem import Problem
from oscc_gym.setups import as_prices


class TraceEnv(SellingEnv):
    """`SellingEnv` on recorded prices. Each reset replays one episode, chosen at random.

    ## Arguments
    - `prices`: what `read_history` takes, with any of its options, such as `column`, `where` and `group`;
      or a `History`, an array, or a list of arrays with one for each episode.
    - `window`, `periods`, `split`, `outside`: as for `cut_episodes`. With a split, the later part is played.
    - `p_min=None`, `p_max=None` and `horizon=None` take these from the data.

    Offers that cannot cover the first unit's cost are dropped, with a warning that counts them.
    """

    def __init__(self, *, render_mode: str | None = None, **kwargs: Any) -> None:
        super().__init__(_recorded_problem(**kwargs), render_mode=render_mode)


class TraceVectorEnv(SellingVectorEnv):
    """The native vector form of `TraceEnv`."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **kwargs: Any,
    ) -> None:
        own = {
            name: kwargs.pop(name) for name in ("max_episode_steps", "disable_env_checker") if name in kwargs
        }
        super().__init__(
            num_envs,
            _recorded_problem(**kwargs),
            autoreset_mode=autoreset_mode,
            render_mode=render_mode,
            **own,
        )


def _recorded_problem(*, prices: Any = None, **kwargs: Any) -> Problem:
    reading = _taken(kwargs, "column", *read_history.__kwdefaults__ or ())
    cutting = _taken(kwargs, "window", "periods", "split", "outside")
    if prices is None:
        if kwargs.get("arrivals") is not None:
            return build_problem(**kwargs)
        raise InputError(
            "OSCC/Trace-v0 needs prices; pass prices='file.csv' with column='Price', or an array."
        )
    is_table = type(prices).__module__.startswith("pandas") and hasattr(prices, "iloc")
    if isinstance(prices, str | os.PathLike) or is_table:
        history = read_history(prices, **reading)
    elif reading:
        raise InputError(f"{next(iter(reading))} chooses from a file; leave it out when prices is not one.")
    else:
        history = _as_history(prices)
    market = {name: kwargs.pop(name) for name in ("cost", "k", "p_min", "p_max", "horizon") if name in kwargs}
    setup = kwargs.pop("setup", None)
    if isinstance(setup, dict):
        market |= setup
    elif setup:
        market |= {"cost": setup.cost, "k": setup.k, "p_min": setup.p_min, "p_max": setup.p_max}
    episodes = cut_episodes(history, **cutting, **market)
    if remarks := history.remarks() + episodes.remarks():
        warnings.warn(f"{'; '.join(remarks)}.", PriceFileWarning, stacklevel=2)
    kwargs |= {"setup": episodes.setup, "arrivals": episodes.test.arrivals, "horizon": episodes.test.horizon}
    return build_problem(**kwargs)


def _taken(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := arguments.pop(name, None)) is not None}


def _as_history(prices: Any) -> History:
    if isinstance(prices, History):
        return prices
    if (
        isinstance(prices, list | tuple | np.ndarray)
        and np.iterable(prices)
        and len(prices)
        and np.ndim(prices[0])
    ):
        episodes = [as_prices(episode) for episode in prices]
        return History(
            np.concatenate(episodes), groups=np.repeat(range(len(episodes)), list(map(len, episodes)))
        )
    return History(as_prices(prices))
