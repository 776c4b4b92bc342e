"""Evaluation of policies on shared episodes, and the `noma-gym` command."""

from noma_bench.evaluation import evaluate
from noma_bench.learning import train
from noma_bench.policies.policy import wrapped
from noma_bench.recording import record
from noma_bench.reports.result import Result
from noma_bench.reports.sweep import SweepResult
from noma_bench.studies.sweep import sweep

__all__ = ["Result", "SweepResult", "evaluate", "record", "sweep", "train", "wrapped"]
