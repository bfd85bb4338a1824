import pickle
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import DATA, constant, run_episode
from oscc_agents import Seller, Shield, load, make
from oscc_gym import InputError, Problem, Setup
from oscc_gym.arrivals import Empirical, Markov


@pytest.mark.parametrize("name", ["tos", "bayes", "shield:ppo"])
def test_a_seller_does_what_the_agent_does_in_the_environment(name):
    env = gym.make("OSCC/Low2High-v0", reward="profit")
    agent, prices = make(name, env), env.unwrapped.problem.instance(0)
    _, rewards, info = run_episode(env, agent, prices=prices)
    seller = Seller(agent)
    answers = [seller.offer(price) for price in prices[:100]]
    seller = pickle.loads(pickle.dumps(seller))
    answers += [seller.offer(price) for price in prices[100:]]
    assert answers == (rewards != 0).tolist()
    assert (seller.profit, seller.sold) == (info["profit"], info["sold"])


@pytest.mark.parametrize("price", [49, 401, float("nan"), "60"])
def test_a_bad_offer_changes_nothing(price):
    seller = Seller("tos", Setup(k=1))
    with pytest.raises(InputError, match=str(price)):
        seller.offer(price)
    assert [seller.offer(50), seller.offer(400)] == [True, False]
    seller.reset()
    assert (seller.sold, seller.profit) == (0, 0)


def test_a_foreign_agent_needs_a_setup():
    with pytest.raises(InputError, match="pass one"):
        Seller(constant(1))


class Counting:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        count = 0 if state is None else state["count"]
        return np.array([count % 3 == 0]), {"count": count + 1}


def answers(seller, prices):
    return [seller.offer(price) for price in prices], seller.profit, seller.sold


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *[(name, {}) for name in ("tos:p_max=300", "greedy", "static", "randomized", "random", "shield:ppo")],
        ("bayes", {"arrivals": Markov([stats.norm(100, 30), Empirical([200, 300])], 0.9)}),
        ("shield:ratio=4:bayes", {"posted": True, "arrivals": "markov"}),
        ("shield:random", {"features": "rich", "dtype": "float32"}),
    ],
)
def test_a_saved_seller_carries_on(name, arguments, tmp_path):
    problem = Problem(Setup(), **arguments)
    seller, prices = Seller(name, problem), problem.instance(0)
    for done in (0, 1, 90):
        seller.reset()
        answers(seller, prices[:done])
        seller.save(tmp_path / "seller")
        again = Seller.load(tmp_path / "seller")
        assert again.agent.guarantee == seller.agent.guarantee
        assert answers(again, prices[done:200]) == answers(seller, prices[done:200])


def test_a_seller_of_format_1_opens():
    seller = Seller.load(DATA / "format_1" / "seller.safetensors")
    twin, prices = Seller("shield:bayes", Problem(Setup(k=10), horizon=50)), np.linspace(50, 400, 50)
    answers(twin, prices[:20])
    assert answers(seller, prices[20:]) == answers(twin, prices[20:])


def test_an_own_agent_is_handed_back(tmp_path):
    seller = Seller(Shield(Counting(), Setup(), 9))
    answers(seller, [100, 200])
    seller.save(path := tmp_path / "seller")
    with pytest.raises(InputError, match=r"Counting.*agent=it"):
        Seller.load(path)
    assert answers(Seller.load(path, agent=Counting()), [300] * 5) == answers(seller, [300] * 5)


def test_a_state_that_needs_pickle_leaves_the_old_file_alone(tmp_path):
    agent = SimpleNamespace(predict=lambda *_, **__: ([1], {1, 2}))
    seller = Seller(agent, Setup())
    seller.save(path := tmp_path / "seller")
    seller.offer(60)
    with pytest.raises(InputError, match="cannot save the set"):
        seller.save(path)
    assert Seller.load(path, agent=agent).sold == 0


def test_a_wrong_file_is_named(tmp_path):
    Seller("tos", Setup()).save(path := tmp_path / "seller")
    whole = path.read_bytes()
    for data in (b"", whole[:-1], whole.replace(b"400.0", b"500.0"), whole[:-9] + b"\x01" + whole[-8:]):
        path.write_bytes(data)
        with pytest.raises(InputError, match="is damaged"):
            Seller.load(path)
    with pytest.raises(InputError, match="is a seller file, not a weights file"):
        load(DATA / "format_1" / "seller.safetensors")
    path.write_bytes(pickle.dumps([1]))
    with pytest.raises(InputError, match="holds a list"):
        Seller.load(path, allow_pickle=True)
    path.write_bytes(pickle.dumps(Seller("tos", Setup())))
    assert Seller.load(path, allow_pickle=True).offer(50)
