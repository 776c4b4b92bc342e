"""The channel models, which produce the gains."""

from noma_gym.simulation.channels.batch import Channels
