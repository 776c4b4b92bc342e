import gymnasium as gym
import numpy as np
import pytest

import noma_gym


@pytest.mark.parametrize(
    "arguments",
    [
        {"num_users": 3},
        {"num_users": 300},
        {"channel": noma_gym.load_trace([[90] * 10] * 3, unit="loss_db", axes="user,subchannel")},
    ],
)
def test_frames_show_the_slot_just_played(arguments):
    def frame(user):
        env = gym.make("NOMA-v0", render_mode="rgb_array", **arguments)
        env.reset(seed=0)
        env.step(np.full(30, user))
        return env.render()

    first = frame(0)
    assert first.shape == (360, 960, 3) and first.dtype == np.uint8
    assert (first == frame(0)).all() and (first != frame(1)).any(axis=2).mean() > 0.02


def test_text_and_a_window_with_no_display(capsys):
    for mode in ("ansi", "human"):
        env = gym.make("NOMA-v0", render_mode=mode, num_subchannels=2, max_users_per_subchannel=1)
        env.reset(seed=0)
        env.step([7, 30])
        text = env.render() or capsys.readouterr().out
        assert "sub-channel  0: user 7 (39.8 W" in text and "sub-channel  1: idle" in text
        env.close()


def test_record_video_needs_no_display(tmp_path):
    from moviepy import VideoFileClip

    env = gym.wrappers.RecordVideo(gym.make("NOMA-v0", render_mode="rgb_array", num_slots=3), tmp_path / "v")
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    with VideoFileClip(next((tmp_path / "v").glob("*.mp4"))) as clip:
        assert (clip.n_frames, clip.size) == (4, [960, 360])
