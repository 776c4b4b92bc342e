"""Compilation, argument checks, random streams and the choice of a part by name."""

from noma_gym.support.checks import (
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
from noma_gym.support.idle import Idle, IdleArgumentWarning, no_effect, warn_idle
from noma_gym.support.jit import Array, helper, inline, kernel, record_type
from noma_gym.support.rule_table import Rule, RuleTable
from noma_gym.support.seeds import TRAINING_SEED, VALIDATION_SEED, VALIDATION_SEEDS
from noma_gym.support.sorting import falling_order
from noma_gym.support.sources import PACKAGES, source_digest
from noma_gym.support.streams import Purpose, Streams
