import shutil
from pathlib import Path

import pytest

from helpers import DATA

SMALL = "--resource a=6:quadratic:2 --resource b=5 --horizon 10"


def test_the_commands_give_the_same_fields_as_for_single_units(oscc):
    for command in ("solve", "compare --agents tos --episodes 3", "audit tos --budget 2000"):
        units, orders = (oscc(f"{command} --json {more}").json() for more in ("--k 5 --horizon 10", SMALL))
        assert units.keys() <= orders.keys()
        assert units.get("results", [{}])[0].keys() == orders.get("results", [{}])[0].keys()
    solved = oscc(f"solve --json --plot t.png {SMALL}").json()
    assert solved["optimal_ratio"] < solved["threshold_ratio"] == orders["guarantee"]
    assert (solved["lagrangian_bound"] < solved["lp_bound"], list(solved["thresholds"])) == (True, ["a", "b"])
    assert "none" in oscc("solve --env Bulk --max-quantity 60").out


def test_a_witness_replays(oscc):
    found = oscc(f"audit tos --budget 5000 --csv w.csv --plot w.png --json {SMALL}").json()
    bounds = "--p-min 50 --p-max 400 --max-quantity 3 --max-size 4"
    (replayed,) = oscc(f"compare --agents tos --orders w.csv --json {SMALL} {bounds}").json()["results"]
    assert replayed["mean_ratio"] == pytest.approx(found["ratio"], rel=1e-12)


def test_weights_are_trained_compared_and_audited(oscc):
    assert oscc(f"train --steps 2000 --out w.safetensors {SMALL}").status == 0
    assert "w.safetensors" in oscc(f"compare --agents tos,w.safetensors --episodes 3 {SMALL}").out
    assert len(oscc("audit w.safetensors --budget 2000 --json").json()["nominal_orders"]) == 10


def test_a_suite_mixes_the_families(oscc):
    shutil.copy(DATA / "network.txt", "n.txt")
    Path("rule.py").write_text("def accept(price):\n    return price > 25\n")
    Path("s.toml").write_text(
        'episodes = 5\naudit_budget = 2000\nagents = ["tos", "shield:greedy", "lagrangian", "rule:accept"]\n'
        'tasks = [{name = "air", network = "n.txt"}, {name = "plain", k = 3, horizon = 5},\n'
        '  {name = "<b>", resources = [{name = "<i>", k = 4}], max_quantity = 2, horizon = 5}]\n'
    )
    outcome = oscc("run s.toml --out r --json").json()
    assert [standing["agent"] for standing in outcome["leaderboard"] if standing["rank"]] != []
    assert {(cell["task"], cell["agent"]) for cell in outcome["unavailable"]} == {
        ("air", "shield:greedy"),
        ("<b>", "shield:greedy"),
        ("plain", "lagrangian"),
    }
    assert (
        Path("r/tables/witnesses.csv").read_text().startswith("task,agent,seed,price,sold,buyers,quantities")
    )
    assert "The threshold for orders proves" in Path("r/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--env Markov --max-quantity 2", "is for orders"),
        ("--env Bulk --prices p.csv", "is for single prices"),
        ("--resource gpu", "NAME=K:COST"),
        ("--network missing.txt", "cannot read missing.txt"),
        ("--network n.txt --k 4", "brings its own setup"),
    ],
)
def test_mistakes_are_named(oscc, options, message):
    outcome = oscc(f"compare {options}")
    assert (outcome.status, message in outcome.err) == (2, True)
