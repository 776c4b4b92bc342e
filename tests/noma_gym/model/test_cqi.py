import numpy as np

from noma_gym.model import CQI_EFFICIENCIES

# Bits a symbol, and code rates times 1024, of 3GPP TS 38.214 table 5.2.2.1-3.
CODE_RATES = {2: [78, 193, 449], 4: [378, 490, 616], 6: [466, 567, 666, 772, 873], 8: [711, 797, 885, 948]}


def test_each_efficiency_is_modulation_order_times_code_rate():
    exact = np.array([0] + [bits * rate / 1024 for bits, rates in CODE_RATES.items() for rate in rates])
    assert CQI_EFFICIENCIES.dtype == np.float64
    np.testing.assert_array_equal(CQI_EFFICIENCIES, np.floor(exact * 1e4 + 0.5) / 1e4)
