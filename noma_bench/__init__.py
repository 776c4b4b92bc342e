"""Training, evaluation of policies on shared episodes, and the `noma-gym` command."""

from noma_bench.benchmark.published import results
from noma_bench.evaluation import evaluate
from noma_bench.learning import train
from noma_bench.policies.policy import wrapped
from noma_bench.recording import record
from noma_bench.reports.loading import load
from noma_bench.reports.result import Result
from noma_bench.reports.sweep import SweepResult
from noma_bench.studies.sweep import sweep
from noma_gym.utils import SEEDS

TEST_SEEDS = SEEDS["testing"]
"""The seeds for published figures. Never train or tune on them."""
VALIDATION_SEEDS = SEEDS["validation"]
"""The seeds for choosing settings and checkpoints."""
TRAINING_SEEDS = SEEDS["training"]
"""The seeds for training. SB3 can take the first of them as its `seed`."""

__all__ = [
    "TEST_SEEDS",
    "TRAINING_SEEDS",
    "VALIDATION_SEEDS",
    "Result",
    "SweepResult",
    "evaluate",
    "load",
    "record",
    "results",
    "sweep",
    "train",
    "wrapped",
]
