"""Price histories: reading them as people save them, and cutting them into episodes."""

from oscc_gym.prices.episodes import Episodes, cut_episodes
from oscc_gym.prices.history import History, PriceFileWarning
from oscc_gym.prices.reader import read_history, read_prices

__all__ = ["Episodes", "History", "PriceFileWarning", "cut_episodes", "read_history", "read_prices"]
