"""Choosing the best checkpoint of a run."""

import os
from dataclasses import dataclass, replace
from typing import Any

from oscc_agents.contract.agent import BaseAgent
from oscc_agents.contract.rollout import play
from oscc_agents.learned.network import Network
from oscc_agents.learned.policy import as_agent
from oscc_gym.toolkit import ValidationInstances, scores_of


@dataclass(frozen=True, eq=False)
class Trained:
    """The outcome of a training run."""

    agent: BaseAgent
    """The best checkpoint, on NumPy alone."""
    network: Network
    """Its weights. `network.training` has the settings, and `curve`: [steps, validation score] pairs."""
    seconds: float
    """Processor time, validation included."""
    interrupted: bool = False
    model: Any = None
    """The SB3 model, set back to the best checkpoint."""

    def save(self, path: str | os.PathLike[str]) -> None:
        self.network.save(path)


class Checkpoints:
    """Scores networks by their mean ALG/OPT on fixed validation instances, and keeps the best."""

    def __init__(self, validation: ValidationInstances, settings: dict[str, Any]) -> None:
        ValidationInstances.require(validation)
        self._problem, self._settings = validation.problem, settings
        self._instances = list(validation)
        self._curve: list[tuple[int, float]] = []
        self._best: tuple[float, int, Network] | None = None

    @property
    def best_score(self) -> float:
        return self._best[0] if self._best else float("nan")

    def offer(self, network: Network, steps: int) -> float:
        """Score a checkpoint, and keep it if none was better."""
        agent = as_agent(replace(network, training=self._settings), self._problem)
        outcomes = play(agent, self._problem, self._instances)
        optima = self._problem.exact_optima(self._instances, outcomes["offline_optimum"])
        score = float(scores_of(outcomes["profit"], optima).mean())
        self._curve.append((steps, score))
        if self._best is None or score >= self._best[0]:
            self._best = score, steps, network
        return score

    def best(self) -> Network:
        assert self._best is not None
        score, steps, network = self._best
        record = {"best_steps": steps, "validation_score": score, "curve": [list(p) for p in self._curve]}
        return replace(network, training=self._settings | record)
