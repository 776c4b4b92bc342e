"""Which seeds serve which purpose."""

VALIDATION_SEED = 1_000_000  # test seeds lie below it
VALIDATION_SEEDS = 10_000
TRAINING_SEED = 10**12  # `train` starts here; other trainers may use any seed from 10**9 on

SEEDS = {
    "testing": range(VALIDATION_SEED),
    "validation": range(VALIDATION_SEED, VALIDATION_SEED + VALIDATION_SEEDS),
    "training": range(10**9, 2**63),
}
