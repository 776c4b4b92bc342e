"""What earlier releases wrote must open, and resume."""

import json
import pickle
import shutil
import tarfile
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pandas as pd
import pytest
import safetensors
import stored_controllable_runs
import stored_runs
import stored_scenario_runs
import stored_traffic_runs
from gymnasium.envs.registration import load_env_creator
from stable_baselines3 import PPO

import agents
import baselines
import noma_bench
import noma_gym

CLOSE = {"rtol": 1e-6, "atol": 1e-9}  # another processor may round otherwise
RELEASES = {
    "0.1.0": stored_runs,
    "0.2.0": stored_traffic_runs,
    "0.3.0": stored_scenario_runs,
    "0.4.0": stored_controllable_runs,
}


def each(table):
    cases = [(release, name) for release, runs in RELEASES.items() for name in getattr(runs, table)]
    return pytest.mark.parametrize(("release", "name"), cases)


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for release in RELEASES:
        with tarfile.open(Path(__file__).parent / f"fixtures/{release}.tar.xz") as archive:
            archive.extractall(folder / release, filter="data")
    return folder


@pytest.fixture
def release():
    return "0.1.0"


@pytest.fixture(autouse=True)
def among_the_stored_files(unpacked, release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(unpacked / release, tmp_path / "stored"))
    # Drawing takes most of the time, and other tests cover it.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda self, path, **_: Path(path).touch())


def assert_holds(table, stored, corrected=()):
    """Later releases may add columns. Times differ between runs."""
    left_out = ("decision_ms", "seconds", "format_version")
    names = [name for name in stored if not name.startswith(left_out) and name not in corrected]
    pd.testing.assert_frame_equal(table[names], stored[names], check_dtype=False, **CLOSE)


@pytest.mark.filterwarnings("ignore:.*this folder was begun with deterministic=True")
@pytest.mark.filterwarnings("ignore:.*is only partly applied")  # the stored agent was made for a plain env
@each("COMPARISONS")
def test_results_open_and_resume(release, name):
    stored = pd.read_csv(f"results/{name}/episodes.csv")
    for folder in (f"results/{name}", f"interrupted/{name}"):
        journal = Path(folder, "episodes.jsonl")
        kept = journal.read_text().rpartition("\n")[0]
        episodes = RELEASES[release].compare(name, folder).episodes
        assert_holds(episodes, stored, corrected=["satisfied_percent"])  # these episodes are too short for it
        assert journal.read_text().startswith(kept)
        assert journal.read_text().count("\n") == Path(f"results/{name}/episodes.jsonl").read_text().count(
            "\n"
        )


@pytest.mark.parametrize(
    ("release", "name"),
    [("0.1.0", "baselines"), ("0.2.0", "schedulers"), ("0.2.0", "runs"), ("0.2.0", "recorded")],
)
def test_old_and_new_episodes_together_give_the_summary_of_a_fresh_run(release, name):
    fresh = RELEASES[release].compare(name, None).summary
    estimated = [column for column in fresh if column.startswith("fewest_frames_due")]
    for folder in (f"results/{name}", f"interrupted/{name}"):
        assert_holds(RELEASES[release].compare(name, folder).summary, fresh, estimated)


@pytest.mark.parametrize("release", ["0.2.0"])
def test_an_old_episode_with_no_frame_due_no_longer_counts_as_lossless():
    journal = Path("results/recorded/episodes.jsonl")
    first, *others = map(json.loads, journal.read_text().splitlines())
    first |= {"frames_due": 0.0, "loss_percent": 0.0, "p95_delay_ms": 0.0, "throughput_mbps": 0.0}
    journal.write_text("".join(json.dumps(record) + "\n" for record in [first, *others]))
    result = stored_traffic_runs.compare("recorded", "results/recorded")
    names = ["loss_percent", "p95_delay_ms", "jain_index"]
    assert result.episodes[names].iloc[0].isna().all()
    assert result.summary[names].iloc[0].tolist() == pytest.approx(result.episodes[names].iloc[1].tolist())


@pytest.mark.parametrize("release", ["0.3.0"])
@pytest.mark.parametrize("folder", ["results/own-code", "interrupted/own-code"])
def test_finished_episodes_of_own_code_and_metrics_are_not_played_again(folder):
    lines = Path(folder, "episodes.jsonl").read_text().split("\n")[:-1]
    stored = pd.DataFrame(map(json.loads, lines)).set_index(["policy", "seed"])
    episodes = stored_scenario_runs.compare("own-code", folder).episodes.set_index(["policy", "seed"])
    stored = stored.drop(index="jspa-1", level=0)  # the reference, which has no rows in the table
    times = [name for name in stored if name.startswith("decision_ms")]  # no second play repeats these
    assert times and len(stored) >= 7
    pd.testing.assert_frame_equal(episodes.loc[stored.index, times], stored[times], check_exact=True)


@pytest.mark.parametrize("release", ["0.3.0"])
@pytest.mark.parametrize("folder", ["sweep", "interrupted-sweep"])
def test_a_sweep_resumes(folder):
    stored = {name: pd.read_csv(f"sweep/{name}") for name in ("episodes.csv", "summary.csv")}
    journals = {path: path.read_text().rpartition("\n")[0] for path in Path(folder).rglob("episodes.jsonl")}
    stored_scenario_runs.sweep(folder)
    for name, table in stored.items():
        assert_holds(pd.read_csv(f"{folder}/{name}"), table)
    assert all(path.read_text().startswith(kept) for path, kept in journals.items())
    assert [path.read_text().count("\n") for path in Path(folder).rglob("episodes.jsonl")] == [6] * 4


@pytest.mark.parametrize("release", ["0.4.0"])
@pytest.mark.parametrize("name", stored_controllable_runs.SWEEPS)
def test_an_interrupted_sweep_gives_the_stored_tables(name):
    folder = Path("sweeps", name)
    stored = {file: pd.read_csv(folder / file) for file in ("episodes.csv", "summary.csv")}
    journals = {path: path.read_text().rpartition("\n")[0] for path in folder.rglob("episodes.jsonl")}
    stored_controllable_runs.sweep(name, folder)
    for file, table in stored.items():
        assert_holds(pd.read_csv(folder / file), table)
    assert all(path.read_text().startswith(kept) for path, kept in journals.items())
    assert [path.read_text().count("\n") for path in journals] == [2, 2]


@pytest.mark.parametrize("release", ["0.4.0"])
def test_a_benchmark_folder_resumes():
    table = Path("benchmark/NOMA-Beams-v0.csv")
    stored = pd.read_csv(table)
    journals = {path: path.read_text() for path in Path("benchmark").rglob("episodes.jsonl")}
    table.unlink()
    stored_controllable_runs.benchmark("benchmark")
    assert_holds(pd.read_csv(table), stored)
    assert len(journals) == 2 and all(path.read_text() == kept for path, kept in journals.items())


@pytest.mark.parametrize("release", ["0.3.0"])
def test_a_record_keeps_its_columns_and_numbers():
    stored_scenario_runs.record("new.csv")
    assert_holds(pd.read_csv("new.csv"), pd.read_csv("record.csv"))


@pytest.mark.parametrize("release", ["0.3.0"])
@pytest.mark.parametrize(("name", "policy"), [("uplink", "greedy"), ("harq", "link-aware")])
def test_a_pickled_slot_is_solved_as_a_new_one(name, policy):
    old, new = pickle.loads(Path(f"{name}-slot.pickle").read_bytes()), stored_scenario_runs.first_slot(name)
    np.testing.assert_allclose(old.gains, new.gains, **CLOSE)
    if name == "harq":
        np.testing.assert_allclose(old.state.past_gains, new.state.past_gains, **CLOSE)
        np.testing.assert_allclose(old.state.queues.backoff_db, new.state.queues.backoff_db, **CLOSE)
    assignment = baselines.make(policy).assign(new)
    np.testing.assert_array_equal(baselines.make(policy).assign(old), assignment)
    rates = [noma_gym.allocate_power(slot, assignment).rates for slot in (old, new)]
    np.testing.assert_allclose(*rates, **CLOSE)


def test_rollouts_keep_their_fields_and_numbers():
    for suffix in ("jsonl", "csv"):
        stored_runs.command("rollout", "greedy", *stored_runs.FLAGS, "--out", f"new.{suffix}")
    (old_head, *old), (head, *new) = (
        map(json.loads, Path(name).read_text().splitlines()) for name in ("rollout.jsonl", "new.jsonl")
    )
    assert head["format_version"] == old_head["format_version"] and head["policy"] == old_head["policy"]
    assert old_head["config"].items() <= head["config"].items()
    assert_holds(pd.DataFrame(new), pd.DataFrame(old))
    lists = dict.fromkeys(("subchannel", "user", "weight", "gain", "power_w", "rate"), json.loads)
    assert_holds(*(pd.read_csv(name, converters=lists) for name in ("new.csv", "rollout.csv")))


def test_a_reproduction_resumes():
    stored = {path: pd.read_csv(path) for path in Path("reproduction").glob("*.csv")}
    for path in stored:
        path.unlink()
    stored_runs.reproduce("reproduction")
    assert len(stored) == 7
    for path, table in stored.items():
        assert_holds(pd.read_csv(path), table)


@pytest.mark.parametrize("release", ["0.2.0"])
@pytest.mark.parametrize(("name", "file"), [("capacity", "capacity.csv"), ("receivers", "gain.csv")])
def test_a_study_resumes(name, file):
    stored = pd.read_csv(f"{name}/{file}")
    journals = {path: path.read_text().rpartition("\n")[0] for path in Path(name).rglob("episodes.jsonl")}
    Path(name, file).unlink()
    stored_traffic_runs.study(name, name)
    table = pd.read_csv(f"{name}/{file}")
    assert_holds(table, stored, corrected=["loss_percent", "loss_percent_ci", "satisfied_percent_ci"])
    if name == "capacity":  # the users' frames are nearly as many in each episode, so pooling moves little
        np.testing.assert_allclose(table["loss_percent"], stored["loss_percent"], atol=0.2)
    assert all(path.read_text().startswith(kept) for path, kept in journals.items())


@pytest.mark.parametrize("release", ["0.2.0"])
def test_a_rollout_with_traffic_and_a_pickled_slot_keep_their_numbers():
    stored_traffic_runs.roll_out("new.jsonl")
    old, new = (pd.read_json(name, lines=True)[1:] for name in ("rollout.jsonl", "new.jsonl"))
    assert_holds(new, old)
    old, new = pickle.loads(Path("slot.pickle").read_bytes()), stored_traffic_runs.first_slot()
    np.testing.assert_allclose(old.gains, new.gains, **CLOSE)
    np.testing.assert_allclose(old.state.queues.bits, new.state.queues.bits, **CLOSE)


@each("TRAINING")
def test_training_resumes_as_if_unbroken(release, name):
    assert len(pd.read_csv(f"training/{name}/curve.csv")) == 2
    RELEASES[release].train(name, f"training/{name}", "--resume")
    assert_holds(pd.read_csv(f"training/{name}/curve.csv"), pd.read_csv(f"training/{name}-unbroken.csv"))


@pytest.mark.parametrize("release", ["0.4.0"])
@pytest.mark.parametrize("name", stored_controllable_runs.OWN_TRAINING)
def test_training_on_a_users_env_resumes(name):
    stored = pd.read_csv(f"training/{name}/curve.csv")
    stored_controllable_runs.train(name, f"training/{name}", "--resume")
    curve = pd.read_csv(f"training/{name}/curve.csv")
    assert (len(stored), len(curve)) == (2, 3)
    assert_holds(curve[:2], stored)


@pytest.mark.parametrize("release", ["0.4.0"])
@pytest.mark.parametrize("name", stored_controllable_runs.ZIPS)
def test_sb3_opens_a_zip_of_its_own_policy_and_trains_on(name):
    env_id, arguments = stored_controllable_runs.ZIPS[name]
    model = PPO.load(f"{name}.zip", agents.make_vec_env(env_id, 2, **arguments))
    assert model.learn(6, reset_num_timesteps=False).num_timesteps == 12


def test_an_agent_earns_its_validation_return():
    envs = gym.make_vec("NOMA-v0", 2, **stored_runs.CELL)
    agent, observations, total = agents.load("agent.safetensors", envs), envs.reset(seed=10**6)[0], 0
    for _ in range(3):
        observations, rewards, *_ = envs.step(agent.predict(observations)[0])
        total += rewards.mean()
    assert total == pytest.approx(pd.read_csv("training/equivariant-unbroken.csv")["return"].max())


def test_sb3_opens_a_zip_of_the_equivariant_policy_and_trains_on():
    model = PPO.load("equivariant.zip", agents.make_vec_env("NOMA-v0", 2, **stored_runs.CELL))
    assert type(model.policy) is agents.EquivariantPolicy
    assert model.learn(6, reset_num_timesteps=False).num_timesteps == 12


@pytest.mark.parametrize("release", ["0.3.0"])
@pytest.mark.parametrize(("name", "version"), [("harq", 3), ("access", 4)])
def test_the_stored_agents_are_of_the_newer_versions(name, version):
    with safetensors.safe_open(f"{name}.safetensors", "np") as file:
        assert json.loads(file.metadata()["noma-gym"])["format_version"] == version


@pytest.mark.parametrize("release", ["0.3.0"])
@pytest.mark.parametrize("name", stored_scenario_runs.PER_USER)
def test_sb3_opens_a_zip_of_the_per_user_policy_and_trains_on(name):
    env_id, arguments = stored_scenario_runs.PER_USER[name]
    model = PPO.load(f"{name}.zip", agents.make_vec_env(env_id, 2, **arguments))
    assert type(model.policy) is agents.PerUserPolicy
    assert model.learn(6, reset_num_timesteps=False).num_timesteps == 12


@each("DATASETS")
def test_a_minari_dataset_recovers_its_env_and_replays(name, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("minari").resolve()))
    dataset = minari.load_dataset(f"{name}-v0")
    env, episode = dataset.recover_environment(), dataset[0]
    assert (env.observation_space, env.action_space) == (dataset.observation_space, dataset.action_space)
    observations, rewards = [env.reset(seed=10**9)[0]], []
    for action in episode.actions:
        observation, reward, *_ = env.step(action)
        observations.append(observation)
        rewards.append(reward)
    np.testing.assert_allclose(rewards, episode.rewards, **CLOSE)
    parts = episode.observations if name == "wrapped" else {...: episode.observations}
    for key, stored in parts.items():
        np.testing.assert_allclose([observation[key] for observation in observations], stored, **CLOSE)
    if entry_point := dataset.env_spec.vector_entry_point:
        assert load_env_creator(entry_point)(2, **dataset.env_spec.kwargs).num_envs == 2


@pytest.mark.parametrize("release", RELEASES)
def test_load_opens_the_results_and_sweeps(release):
    paths = sorted(Path().rglob("results.json"))
    for path in paths:
        loaded, stored = noma_bench.load(path.parent), json.loads(path.read_text())["summary"]
        assert list(loaded.summary["return"]) == [row["return"] for row in stored]
        other = loaded.against(stored[0]["policy"])
        assert other.summary["return_diff"].iloc[0] == 0
        assert stored[0]["policy"] in str(loaded) and other.plot() and other.to_latex()
    assert paths
