"""What release 0.1.0 offered, stored and computed. Its own install wrote `data/release_0_1_0`."""

import inspect
import json
import pkgutil

import gymnasium as gym
import numpy as np
import pytest
import typer

import oscc_agents
from helpers import DATA
from oscc_agents import Seller
from oscc_bench import evaluate, write_report
from oscc_bench.cli import app
from oscc_gym import InputError

RELEASED = DATA / "release_0_1_0"
OFFERED = json.loads((RELEASED / "offered.json").read_text())
FIGURES = OFFERED["figures"]


def test_every_public_name_takes_its_old_arguments():
    """In the record, `*` marks an argument that is keyword-only."""
    for path, arguments in OFFERED["names"].items():
        if path.startswith("oscc "):
            continue
        home, _, name = path.rpartition(".")
        owner = pkgutil.resolve_name(home)
        fields = [field for kind in getattr(owner, "__mro__", ()) for field in inspect.get_annotations(kind)]
        assert name in fields or hasattr(owner, name), path
        assert not inspect.ismodule(owner) or name in owner.__all__, path
        if arguments:
            now = list(inspect.signature(getattr(owner, name)).parameters)
            positional = [word for word in arguments.split() if word[0] != "*"]
            assert now[: len(positional)] == positional, path
            assert {word.lstrip("*") for word in arguments.split()} <= set(now), path


def test_every_command_keeps_its_options():
    commands = typer.main.get_command(app).commands
    for _, command, option in (path.split() for path in OFFERED["names"] if path.startswith("oscc ")):
        assert option in [
            "--help",
            *(flag for parameter in commands[command].params for flag in parameter.opts),
        ]


@pytest.mark.parametrize(
    "name", [name for name in FIGURES if name.endswith((" tos", "greedy")) and name != "seller tos"]
)
def test_scores_are_as_they_were(name):
    task, agent = name.split()
    env = gym.make(f"OSCC/{task}-v0", k=20, horizon=60)
    assert evaluate(agent, env, 20, seed=3).mean_score == pytest.approx(FIGURES[name], rel=1e-6)


@pytest.mark.parametrize("agent", ["ppo", "shield:ppo", "bayes", "static", "randomized"])
def test_fitted_agents_score_as_they_did(agent):
    found = evaluate(agent, gym.make("OSCC/Random-v0"), 20, seed=3)
    assert found.mean_score == pytest.approx(FIGURES[agent], rel=1e-6)


@pytest.mark.parametrize(("file", "figure"), [("shielded.safetensors", "weights"), ("model.zip", "SB3 zip")])
def test_policies_open(file, figure):
    env = gym.make("OSCC/Random-v0", k=10, horizon=50)
    agent = oscc_agents.make(RELEASED / file, env, allow_pickle=True)
    assert evaluate(agent, env, 50).mean_score == pytest.approx(FIGURES[figure], rel=1e-6)


@pytest.mark.parametrize("name", ["tos", "bayes", "randomized", "shield:ppo"])
def test_pickled_sellers_carry_on_and_can_be_saved(name, tmp_path):
    path = RELEASED / f"seller-{name.replace(':', '-')}.pickle"
    with pytest.raises(InputError, match="allow_pickle=True"):
        Seller.load(path)
    seller = Seller.load(path, allow_pickle=True)
    seller.save(tmp_path / "seller")
    for each in (seller, Seller.load(tmp_path / "seller")):
        for price in np.random.default_rng(0).uniform(50, 400, 300)[100:]:
            each.offer(price)
        assert each.profit == pytest.approx(FIGURES[f"seller {name}"], rel=1e-9)


def test_a_run_opens(tmp_path):
    results = write_report(RELEASED / "run", tmp_path)
    assert "train:ppo" in results.agents
    assert "train:ppo" in (tmp_path / "report.html").read_text(encoding="utf-8")
