"""The metrics of an episode, and how a table shows them. Each scenario's record names its `Scoring`."""

from noma_gym.metrics.base import Episode, Metric, Scoring, Settings, Step
from noma_gym.metrics.bounds import FullBufferScoring
from noma_gym.metrics.frames import ENOUGH_FRAMES, FrameMeter, FrameScoring, too_few_frames
from noma_gym.metrics.objectives import ObjectiveScoring
from noma_gym.metrics.rates import RATE_METRICS, CellScoring, Meter, served, share, user_rate_metrics
