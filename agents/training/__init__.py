"""The training code that `noma-gym train` runs."""
