"""Where the gains come from."""

from noma_gym.simulation.channels.batch import Channels
