"""What a plan delivers. Each radio names its rates, its power methods, its matching and its bound."""

from noma_gym.radio.base import Radio, add_radio, make_radio, radio_kind
from noma_gym.radio.downlink import Downlink
from noma_gym.radio.mac import Mac
from noma_gym.radio.one_slot import allocate_power, greedy_seats, relaxed_bound
