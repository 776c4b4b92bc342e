"""Atomic files, run folders and digests."""

from noma_gym.utils.storage.arguments import non_default_arguments
from noma_gym.utils.storage.digest import describe, digest, with_finite_numbers, without_digests
from noma_gym.utils.storage.files import check_format, replacing, write_json
from noma_gym.utils.storage.fingerprint import Fingerprint
from noma_gym.utils.storage.folders import (
    SETTINGS_FILE,
    Resume,
    claim,
    differences,
    read_settings,
    refuse_if_any,
    without_none,
)
from noma_gym.utils.storage.inputs import Input, changes, config_inputs, is_object, is_same, warn_of_unseen
from noma_gym.utils.storage.libraries import holds_installed_packages, is_own

__all__ = [
    "SETTINGS_FILE",
    "Fingerprint",
    "Input",
    "Resume",
    "changes",
    "check_format",
    "claim",
    "config_inputs",
    "describe",
    "differences",
    "digest",
    "holds_installed_packages",
    "is_object",
    "is_own",
    "is_same",
    "non_default_arguments",
    "read_settings",
    "refuse_if_any",
    "replacing",
    "warn_of_unseen",
    "with_finite_numbers",
    "without_digests",
    "without_none",
    "write_json",
]
