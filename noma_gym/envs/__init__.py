"""The registration of the ids, the wrappers, and the names that modules had in earlier releases."""

from noma_gym.envs.lookup import config_of, env_attribute, layers, layout_of, single_spaces
from noma_gym.envs.many_agents import parallel_env
from noma_gym.envs.moved import add_earlier_names
from noma_gym.envs.registry import register
from noma_gym.envs.wrappers import DictObservation, MatrixAction
