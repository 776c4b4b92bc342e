"""The metrics of frames, and the block error rate of first transmissions."""

from typing import Any

from noma_gym.metrics import FrameMeter, FrameScoring, Metric, Step, share


class BlockMeter(FrameMeter):
    _blocks = _failed = 0

    def add(self, step: Step) -> None:
        super().add(step)
        self._blocks += step.info["first_blocks"].sum()
        self._failed += step.info["first_blocks_failed"].sum()

    def totals(self) -> dict[str, float]:
        own = {"bler_percent": 100 * share(self._failed, self._blocks), "first_blocks": self._blocks}
        return super().totals() | own


class HarqScoring(FrameScoring):
    meter = BlockMeter
    tables = (FrameScoring.tables[0], (*FrameScoring.tables[1], "bler_percent"), FrameScoring.tables[2])

    def metrics(self, config: dict[str, Any]) -> dict[str, Metric]:
        own = {"bler_percent": Metric("% BLER", 2, over="first_blocks", percent=True, direction=-1)}
        return super().metrics(config) | own
