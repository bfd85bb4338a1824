"""Playing episodes one by one through an environment's own wrappers, which are left as they were."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents.adapters.batches import row_of, stacked
from oscc_agents.adapters.copies import own_state
from oscc_agents.adapters.fitting import behind_vector_layers
from oscc_agents.adapters.layers import Shielding, Stack, is_watcher
from oscc_agents.adapters.puppet import freeze, mask_of
from oscc_agents.contract.declarations import Declared
from oscc_agents.contract.rollout import Session
from oscc_gym import InputError
from oscc_gym.envs import SellingEnv
from oscc_gym.toolkit import Floats

_ROW = np.zeros(1, dtype=np.int64)
CUT_SHORT = "a wrapper cut an episode short, so it has no ratio; remove the time limit."


def play_through(
    agent: Any, stack: Stack, instances: Sequence[Floats], deterministic: bool = True
) -> dict[str, NDArray[Any]]:
    """Return what `play` does. Each outcome is read from the books, whatever the wrappers report."""
    agent, rows = behind_vector_layers(agent, stack), []
    declared = Declared(agent)
    takes_masks = declared.takes_masks
    with _borrowed(stack) as (outer, base):
        shields = [env.shield for env in stack.chain if isinstance(env, Shielding)]
        for script in instances:
            steps, overrides = base.steps, -sum(shield.overrides for shield in shields)
            session, observation = Session(agent, deterministic), _deal(outer, base, script)
            while not base.market.over[0]:
                mask = mask_of(outer) if takes_masks else None
                masks = {} if mask is None else {"action_masks": mask[None]}
                actions = session.decide(stacked([observation]), rows=1, **masks)
                observation, _, terminated, truncated, _ = outer.step(row_of(actions, 0))
                if (terminated or truncated) and not base.market.over[0]:
                    raise InputError(CUT_SHORT)
                overrides += bool(np.any(declared.overridden))
            overrides += sum(shield.overrides for shield in shields)
            rows.append(
                {**base.market.outcomes(_ROW), "buyers": [base.steps - steps], "overrides": [overrides]}
            )
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}


def _deal(outer: Any, base: SellingEnv, script: Floats) -> Any:
    """Reset the wrappers, and let the environment inside begin this instance whatever they pass down."""
    seed = zlib.crc32(script.tobytes())  # So the wrappers' own draws are part of the instance.
    begun = False

    def reset(**_: Any) -> tuple[Floats, dict[str, Any]]:
        nonlocal begun
        if begun:
            raise InputError(
                "a wrapper resets the environment by itself, so an episode has no ratio; remove it."
            )
        begun = True
        SellingEnv.reset(base, seed=seed)
        base.market.begin(_ROW, [script])
        return base.market.observe()[0], {}

    vars(base)["reset"] = reset
    return outer.reset(seed=seed)[0]


@contextmanager
def _borrowed(stack: Stack) -> Iterator[tuple[Any, SellingEnv]]:
    """Yield the outermost wrapper and the environment, with copies of their state and no watcher between."""
    *wrappers, base = stack.chain
    saved = [dict(vars(env)) for env in stack.chain]
    try:
        vars(base).update(vars(SellingEnv(stack.problem)))
        inner = base
        for wrapper in reversed(wrappers):
            if is_watcher(wrapper) or (isinstance(wrapper, Shielding) and stack.shield is None):
                continue
            vars(wrapper).update(own_state(wrapper, stack.chain), env=inner)
            freeze(wrapper)
            inner = wrapper
        yield inner, base
    finally:
        for env, attributes in zip(stack.chain, saved, strict=True):
            env.__dict__ = attributes
