"""`keep_antennas`: the complex amplitudes beside the gains."""

import numpy as np
import pytest

from noma_gym import load_trace
from noma_gym.utils.storage import digest

PARTS = 1e-5 * np.random.default_rng(0).normal(size=(2, 3, 4, 10))
H = PARTS[0] + 1j * PARTS[1]  # user, antenna, slot
AXES = "user,antenna,slot"


def read(source=H, axes=AXES, **options):
    return load_trace(source, axes=axes, **{"unit": "amplitude", "keep_antennas": True} | options)


@pytest.mark.parametrize(("source", "axes"), [(H, AXES), (PARTS, f"part,{AXES}")])
def test_the_amplitudes_are_the_files(source, axes):
    amplitudes = read(source, axes).amplitudes
    np.testing.assert_array_equal(amplitudes, H.transpose(2, 0, 1)[None, :, None])
    assert not amplitudes.flags.writeable and source.flags.writeable


@pytest.mark.parametrize("missing", ["hold", "outage"])
@pytest.mark.parametrize(("source", "axes"), [(H, AXES), (PARTS, f"part,{AXES}")])
def test_they_agree_with_the_gains_when_filled_rescaled_and_split(source, axes, missing):
    source = source.copy()
    source[..., 1, 2, 5] = np.nan
    for part in read(source, axes, missing=missing, mean_snr_db=12).split(0.3):
        np.testing.assert_allclose((np.abs(part.amplitudes) ** 2).mean(axis=-1), part.gains)


def test_the_digest_covers_the_phases():
    assert digest(read()) != digest(read(H.conj()))
    assert read(keep_antennas=False).amplitudes is None


@pytest.mark.parametrize(
    "options", [{"unit": "gain"}, {"axes": "user,antenna,antenna"}, {"axes": "user,slot"}]
)
def test_other_units_and_axes_are_refused(options):
    with pytest.raises(ValueError, match="keep_antennas needs"):
        read(**options)


def test_the_flag_reaches_the_reader(cli):
    np.save("h.npy", H)
    code, _, err = cli(
        "rollout", "greedy", "--channel", "h.npy", "--unit", "gain", "--axes", AXES, "--keep-antennas"
    )
    assert code and "keep_antennas needs" in err
