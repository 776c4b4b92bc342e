"""Run the training loop by itself, with no baselines and no figures."""

from agents.training import run
from agents.training.task import built_in_task


def train_directly(settings, arguments, folder, resume=False, report=lambda *_: None):
    task = built_in_task(settings, "NOMA-v0", arguments)
    return run.train(settings, task, folder, resume, 1, {}, report, score=None)
