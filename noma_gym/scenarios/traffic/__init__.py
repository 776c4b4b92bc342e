"""The downlink with frames that have deadlines."""

from noma_gym.scenarios.traffic.config import TrafficConfig
