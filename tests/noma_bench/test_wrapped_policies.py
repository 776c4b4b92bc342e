import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO

from noma_bench import evaluate, record, wrapped

CELL = {"env_id": "NOMA-Small-v0", "num_slots": 6}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class OneUser(gym.ActionWrapper):
    """The action names a user, who gets both sub-channels."""

    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(4)

    def action(self, user):
        return [user, 4, user, 4]


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


def shaped(env):
    return wrappers.TransformReward(OneUser(env), lambda reward: -1.0)


def returns(policies, **more):
    episodes = evaluate(policies, range(3), reference=None, **CELL | more).episodes
    return episodes.groupby("policy")["return"].apply(list).to_dict()


def test_the_score_is_that_of_the_env_beneath():
    found = returns(
        {
            "plain": lambda obs: [2, 4, 2, 4],
            "shaped": wrapped(lambda obs: 2, shaped),
            "repeated": wrapped(wrapped(lambda obs: 2, OneUser), Twice),
        }
    )
    assert found["plain"] == found["shaped"] == found["repeated"]


def test_a_model_with_its_own_spaces_plays_as_in_a_loop_by_hand(tmp_path):
    def stacked(env):
        return wrappers.FlattenObservation(wrappers.FrameStackObservation(shaped(env), 2))

    env = stacked(gym.make("NOMA-Small-v0", num_slots=6))
    model, expected = PPO("MlpPolicy", env, seed=10**9), []
    model.save(tmp_path / "a.zip"), model.save(tmp_path / "b.zip")
    for seed in range(3):
        observation, total = env.reset(seed=seed)[0], 0
        for _ in range(6):
            observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
            total += info["weighted_sum_rate"]
        expected.append(total)
    policies = {"live": wrapped(model, stacked), "runs": wrapped(tmp_path / "*.zip", stacked)}
    with pytest.warns(UserWarning, match="runs has identical runs"):
        assert returns(policies) == {"live": pytest.approx(expected), "runs": pytest.approx(2 * expected)}
        text = " ".join(str(evaluate(policies, range(2), **CELL)).split())
    assert "runs acts through stacked, and is scored on the inner env; gets raw observations" in text


def test_random_samples_the_wrappers_space_here_and_in_workers():
    table = record(wrapped("random", OneUser), range(3), **CELL)
    assert set(table.groupby(["seed", "slot"])["subchannels"].apply(sorted).map(tuple)) == {(0, 0, 0, 2)}
    policies = {"random": wrapped("random", OneUser)}
    assert returns(policies, jobs=2) == returns(policies)


def test_a_foreign_env_can_be_wrapped_too():
    def flipped(env):
        return wrappers.TransformObservation(env, np.negative, env.observation_space)

    policies = {
        "plain": lambda obs: int(obs[2] > 0),
        "flipped": wrapped(lambda obs: int(obs[2] < 0), flipped),
    }
    assert set(evaluate(policies, range(3), env_id="CartPole-v1").episodes["return_diff"]) == {0}


def test_a_folder_is_refused_for_another_wrapper(tmp_path):
    returns({"p": wrapped("random", OneUser)}, out=tmp_path)
    with pytest.raises(ValueError, match="different settings"):
        returns({"p": wrapped("random", Twice)}, out=tmp_path)


class Restarting(gym.Wrapper):
    def step(self, action):
        answer = self.env.step(action)
        self.env.reset()
        return answer


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [
        (lambda env: wrappers.TimeLimit(env, 2), "ended the episode before"),
        (lambda env: gym.make("NOMA-Small-v0"), "around the env that it is given"),
        (Restarting, "reset the env within"),
        ("OneUser", "wrapper must be"),
    ],
)
def test_a_wrapper_that_changes_the_episode_is_refused(wrapper, message):
    with pytest.raises(ValueError, match=message):
        returns([wrapped("random", wrapper)])
