import pickle

import gymnasium as gym
import pytest

from helpers import constant, run_episode
from oscc_agents import Seller, make
from oscc_gym import InputError, Setup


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
