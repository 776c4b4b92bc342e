"""A score does not depend on where it ran, or on what ran before."""

import importlib
import json
import queue
import random
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import joblib
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from noma_bench import evaluate

CELL = {"num_users": 5, "num_subchannels": 2, "max_users_per_subchannel": 1, "num_slots": 3}
SEEDS = range(3)
pytestmark = pytest.mark.filterwarnings("error:the policy")

# Each policy counts its calls somewhere, and plays the count.
COUNTERS = """
import collections, dataclasses, enum, functools, typing, itertools, threading
import numpy as np
import baselines, tally

def play(count):
    return [count % 5, 5]

calls = 0
def in_a_global(obs):
    global calls
    calls += 1
    return play(calls)

def in_a_new_global(obs):
    global later
    later = globals().get("later", 0) + 1
    return play(later)

def in_another_module(obs):
    tally.count += 1
    return play(tally.read())

def in_a_module_imported_late(obs):
    from late import seen
    seen.append(obs)
    return play(len(seen))

def in_a_default(obs, seen=[]):
    seen.append(obs)
    return play(len(seen))

def in_an_attribute(obs):
    in_an_attribute.count = getattr(in_an_attribute, "count", 0) + 1
    return play(in_an_attribute.count)

@functools.cache
def cached():
    return itertools.count(1)

def in_a_cache(obs):
    return play(next(cached()))

def closures():
    count, lock, inner = 0, threading.Lock(), np.zeros(1, int)
    def in_a_cell(obs):
        nonlocal count
        with lock:
            count += 1
        return play(count)
    def shared_with_the_module(obs):
        global calls
        calls += 1
        return from_the_global()
    return in_a_cell, shared_with_the_module, lambda obs: play(np.add(inner, 1, out=inner)[0])

def from_the_global():
    return play(calls)

in_a_cell, shared_with_the_module, in_an_array = closures()

class Locked:
    def __init__(self):
        self.lock, self.seen = threading.RLock(), collections.deque()
    def __deepcopy__(self, memo):
        raise RuntimeError("not to be copied")
    def predict(self, obs):
        with self.lock:
            self.seen.append(obs)
        return play(len(self.seen)), None
    def act(self, obs):
        return self.predict(obs)[0]

class Base:
    count = 0

class InAClass(Base):
    def __call__(self, obs):
        Base.count += 1
        return play(self.count)

class Slotted:
    __slots__ = ("count",)
    def __init__(self):
        self.count = 0
    def __call__(self, obs):
        self.count += 1
        return play(self.count)

class Step(enum.IntEnum):
    ONE = 1

class Pair(typing.NamedTuple):
    count: int
    step: Step = Step.ONE

@dataclasses.dataclass(kw_only=True, eq=False)
class InADataclass(baselines.Baseline):
    pair: Pair = dataclasses.field(default_factory=lambda: Pair(0))
    def __post_init__(self):
        super().__post_init__()
    @property
    def user(self):
        return self.pair.count
    def assign(self, slot):
        self.pair = dataclasses.replace(self).pair._replace(count=self.user + self.pair.step)
        return np.arange(10).reshape(2, 5) == self.user

in_a_method = Locked().act
in_a_partial = functools.partial(in_a_default, seen=[])
"""
KINDS = [
    "in_a_global",
    "in_a_new_global",
    "in_a_default",
    "in_an_attribute",
    "in_a_cache",
    "in_a_cell",
    "shared_with_the_module",
    "in_an_array",
    "Locked",
    "InAClass",
    "Slotted",
    "InADataclass",
    "in_a_method",
    "in_a_partial",
]


def scores(policies, **more):
    episodes = evaluate(policies, SEEDS, reference=None, progress=False, **CELL | more).episodes
    return episodes.groupby("policy")["return"].apply(list).to_dict()


def score(policy, **more):
    return scores({"p": policy}, **more)["p"]


def by_hand(users, **more):
    env, returns = gym.make("NOMA-v0", **CELL | more), []
    for seed in SEEDS:
        env.reset(seed=seed)
        returns.append(sum(env.step([user, 5])[1] for user in users))
    return pytest.approx(returns, rel=1e-12)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a module of the user's."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(name, source):
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        importlib.invalidate_caches()

    yield write
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=3, **local) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize("where", ["here", "jobs", "cluster"])
def test_no_state_passes_between_episodes(write, where, request):
    more = {"scheduler": request.getfixturevalue(where)} if where == "cluster" else {}
    write("counters", COUNTERS)
    write("tally", "count = 0\ndef read(): return count")
    write("late", "seen = []")
    found = scores({kind: f"counters:{kind}" for kind in KINDS}, jobs=1 + (where == "jobs"), **more)
    assert found == dict.fromkeys(KINDS, by_hand([1, 2, 3]))
    counters = sys.modules["counters"]
    assert (counters.calls, counters.Base.count, hasattr(counters, "later")) == (0, 0, False)


@pytest.mark.parametrize("kind", ["in_another_module", "in_a_module_imported_late"])
def test_state_in_another_module_is_spoken_of(write, kind):
    write("counters", COUNTERS)
    write("tally", "count = 0\ndef read(): return count")
    write("late", "seen = []")
    with pytest.warns(UserWarning, match="runs the same episode differently"):
        score(f"counters:{kind}")


@pytest.mark.parametrize("jobs", [1, 2])
def test_no_state_passes_through_the_envs_arguments(write, jobs):
    write(
        "fading",
        """
        import numpy as np
        steps = []
        class Fading:
            def reset(self, rng, config): pass
            def step(self, rng):
                steps.append(0)
                return np.full((2, 5), 1e-10 / len(steps))
        """,
    )
    channel = importlib.import_module("fading").Fading()
    found = score(lambda obs: [0, 5], channel=channel, jobs=jobs)
    env = gym.make("NOMA-v0", channel=channel, **CELL)
    env.reset(seed=0)
    assert found == pytest.approx([sum(env.step([0, 5])[1] for _ in range(3))] * 3)


def test_workers_play_the_code_and_the_settings_that_the_caller_has(write):
    write("edited", "USER = 0\ndef act(obs): return [USER, 5]")
    module = importlib.import_module("edited")
    assert score(module.act, jobs=2) == by_hand([0] * 3)
    write("edited", "USER = 0\ndef step(): return 1\ndef act(obs): return [USER + step(), 5]")
    assert score(importlib.reload(module).act, jobs=2) == by_hand([1] * 3)
    module.USER = 2
    write("edited", "USER = 0\ndef step(): return 0\ndef act(obs): return [USER, 5]")  # and not reloaded
    assert score(module.act, jobs=2) == by_hand([3] * 3)


@pytest.mark.parametrize("from_0_2", [False, True])
def test_a_folder_is_refused_after_a_helper_was_edited(write, tmp_path, monkeypatch, from_0_2):
    monkeypatch.setattr("noma_bench.evaluation.save", lambda *_: None)
    source = "def user(): return {}\ndef act(obs): return [user(), 5]"
    write("helped", source.format(1))
    expected, file = score("helped:act", out=tmp_path / "o"), tmp_path / "o/settings.json"
    if from_0_2:  # it took another digest, and none of the values
        settings = json.loads(file.read_text()) | {"own_code": "0"}
        del settings["inputs"], settings["digest_method"]
        file.write_text(json.dumps(settings))
    assert score("helped:act", out=tmp_path / "o") == expected
    write("helped", source.format("1 + 1"))
    importlib.reload(sys.modules["helped"])
    with pytest.raises(ValueError, match=r"different settings.*other code"):
        score("helped:act", out=tmp_path / "o")


def test_copies_share_a_file(tmp_path):
    with open(tmp_path / "log", "w") as log:
        assert score(lambda obs: [log.write("x"), 5]) == by_hand([1] * 3)
        with pytest.raises(ValueError, match="cannot be sent"):
            score(lambda obs: [log.write("x"), 5], jobs=2)
    assert set((tmp_path / "log").read_text()) == {"x"}


def drawing():
    """From the global generators, by either name, and from a space with no seed."""
    draw, choose, space = np.random.randint, random.choice, gym.spaces.Discrete(5)

    def act(observation):
        threading.Event().wait(0.001)  # lets other threads in
        return [(draw(5) + choose(range(5))) % 5, (space.sample() + np.random.randint(5)) % 5]

    return act


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing", "sequential"])
def test_joblibs_back_end_makes_no_difference(backend):
    expected = score(drawing())
    with joblib.parallel_config(backend=backend):
        assert score(drawing()) == score(drawing(), jobs=2) == expected


def test_threads_make_no_difference_here_or_on_a_cluster(cluster):
    expected = score(drawing())
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(score, [drawing()] * 3)) == [expected] * 3
    assert score(drawing(), scheduler=cluster) == expected


def test_the_callers_generators_and_model_are_left_alone(write, tmp_path):
    write("seeding", "import numpy as np\nnp.random.seed(5)\ndef act(obs): return [0, 5]")
    model = PPO("MlpPolicy", gym.make("NOMA-v0", **CELL), seed=10**9)
    model.save(tmp_path / "m.zip")

    def draws(policies):
        random.seed(1), np.random.seed(1), torch.manual_seed(1)
        if policies:
            scores(policies, deterministic=False)
        return random.random(), np.random.random(), torch.rand(1).item()

    closure = lambda obs: model.predict(obs)[0]  # noqa: E731
    assert draws([model, tmp_path / "m.zip", "ppo", "seeding:act"]) == draws([])
    assert model.policy.training
    assert draws([closure]) == draws([])


class Counting:
    def __init__(self):
        self.count, self.log = 0, []

    def __call__(self, obs):
        self.count += 1
        self.log.append(self.count)
        return [self.count % 5, 5]


class Resetting(Counting):
    def reset(self):
        self.count = 0


def test_a_policy_that_repeats_is_played_itself_and_its_folder_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("noma_bench.evaluation.save", lambda *_: None)
    policy = Resetting()
    assert score(policy, out=tmp_path) == by_hand([1, 2, 3])
    assert len(policy.log) >= 9 and set(policy.log) == {1, 2, 3}
    assert score(policy, out=tmp_path) == by_hand([1, 2, 3])
    policy.reset = lambda: setattr(policy, "count", 1)
    with pytest.raises(ValueError, match="different settings"):
        score(policy, out=tmp_path)


def test_state_from_the_first_observation_does_not_pass():
    first = {}

    def act(obs):
        return [int(first.setdefault("sum", obs.sum()) == obs.sum()), 5]

    alone = [evaluate([act], [seed], reference=None, **CELL).episodes["return"].item() for seed in SEEDS]
    assert score(act) == alone and not first


@pytest.mark.parametrize("library", [np, torch])
def test_views_are_kept_here_and_refused_elsewhere(library):
    flat = library.zeros(2, dtype=library.int64)
    view = flat[1:]

    def act(obs):
        flat[:] = 2
        return [int(view[0]), 5]

    with pytest.raises(ValueError, match="copy of the policy 'p' acts differently"):
        score(act, jobs=2)
    flat[:] = 0
    assert score(act) == by_hand([2] * 3)


def test_state_that_no_copy_clears_is_spoken_of():
    waiting, late, flat = queue.Queue(), Counting(), np.zeros(2, int)
    view, users = flat[1:], (n % 5 for n in range(1000))
    for policy in (
        lambda obs: [next(users), 5],
        lambda obs: [(waiting.put(0) or waiting.qsize()) % 5, 5],
        lambda obs: [late(obs) and int(late.count > 9), 5],
        lambda obs: [np.add(flat, 1, out=flat)[0] * 0 + view[0] % 5, 5],
    ):
        with pytest.warns(UserWarning, match="the policy 'p' runs the same episode differently"):
            score(policy)


def test_a_modules_open_file_is_opened_again_by_workers(write, tmp_path):
    write("logs", f"log = open({str(tmp_path / 'log')!r}, 'a')\ndef act(obs): return [log.write('x'), 5]")
    assert score("logs:act", jobs=2) == by_hand([1] * 3)
    sys.modules["logs"].log.close()


def test_a_policy_whose_copy_cannot_play_is_played_itself_and_imported_by_workers(write):
    write("quiet", "import numpy as np\n@np.errstate(all='ignore')\ndef act(obs): return [1, 5]")
    assert score("quiet:act") == score("quiet:act", jobs=2) == by_hand([1] * 3)
