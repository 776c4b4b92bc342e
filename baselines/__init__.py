"""Reference policies: the paper's algorithms, a fast greedy heuristic and the certified optimum."""

from baselines.base import Baseline
from baselines.downlink.optimal.search import solve_optimal
from baselines.own_rule import from_weights
from baselines.registry import NAMES, make

__all__ = ["NAMES", "Baseline", "from_weights", "make", "solve_optimal"]
