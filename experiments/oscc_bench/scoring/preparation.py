"""What evaluation and audit must know of the agent and the environment handed to them."""

from typing import Any

import gymnasium as gym
import numpy as np

from oscc_agents import make
from oscc_agents.toolkit import Declared, Session
from oscc_gym import Problem
from oscc_gym.toolkit import Ledger

_WATCHERS = {
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "VecMonitor",
}
"""Wrappers that change neither observations nor actions."""


def ready_agent(agent: Any, env: Any, problem: Problem) -> Any:
    """Return the agent, made first if it is a name."""
    agent = make(agent, env) if isinstance(agent, str) else agent
    Declared(agent).check_fits(problem)
    return agent


def active_wrapper(env: Any) -> str | None:
    """Return the name of a wrapper that may change what the agent sees or does, if there is one."""
    for inner in getattr(env, "envs", [])[:1]:
        return active_wrapper(inner)
    inner = vars(env).get("env") or vars(env).get("venv")
    if inner is None:
        return None
    harmless = type(env).__name__ in _WATCHERS or isinstance(env, gym.RewardWrapper)
    return active_wrapper(inner) if harmless else type(env).__name__


def is_randomized(agent: Any, problem: Problem, deterministic: bool) -> bool:
    """Tell whether the agent draws random numbers: it says so, or answers the same buyers in two ways."""
    declared = Declared(agent)
    if declared.randomized or declared.built_in:
        return declared.randomized
    declared.reseed(0)
    offers = np.random.default_rng(0).uniform(problem.setup.p_min, problem.setup.p_max, (64, 8))
    answers = []
    for _ in range(2):
        ledger, session = Ledger(problem, 8), Session(agent, deterministic)
        answers.append([ledger.settle(row, session.decide(ledger.observe(row))) for row in offers])
    return not np.array_equal(answers[0], answers[1])
