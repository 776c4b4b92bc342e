"""Compilation, argument checks, random streams and the choice of a part by name."""

from noma_gym.utils.checks import (
    MAX_LINKS,
    MAX_SUBCHANNELS,
    MAX_USERS,
    check_choice,
    check_flag,
    check_float,
    check_int,
    check_names,
    check_nonnegative,
    check_size,
    suggestion,
)
from noma_gym.utils.idle import Idle, IdleArgumentWarning, no_effect, warn_idle
from noma_gym.utils.jit import Array, helper, inline, kernel, record_type
from noma_gym.utils.rule_table import Rule, RuleTable
from noma_gym.utils.seeds import SEEDS, TRAINING_SEED, VALIDATION_SEED, VALIDATION_SEEDS
from noma_gym.utils.sorting import falling_order
from noma_gym.utils.sources import PACKAGES, source_digest
from noma_gym.utils.streams import Purpose, Streams
