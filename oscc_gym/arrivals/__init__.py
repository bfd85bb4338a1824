"""Where the buyers come from. `arrivals=` takes one of these, its name, or your own."""

from oscc_gym.arrivals.adversaries import Adaptive, Staircase, ThresholdAttack
from oscc_gym.arrivals.base import Arrivals
from oscc_gym.arrivals.laws import Band, Empirical
from oscc_gym.arrivals.mixtures import Mixed, RandomLength
from oscc_gym.arrivals.stochastic import Independent, Markov, MeanReverting, Shuffled
from oscc_gym.arrivals.trace import Periods, Trace

__all__ = [
    "Adaptive",
    "Arrivals",
    "Band",
    "Empirical",
    "Independent",
    "Markov",
    "MeanReverting",
    "Mixed",
    "Periods",
    "RandomLength",
    "Shuffled",
    "Staircase",
    "ThresholdAttack",
    "Trace",
]
