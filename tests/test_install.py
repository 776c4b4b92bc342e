"""Imports, processes and caches."""

import ast
import os
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from shutil import copy, copytree, ignore_patterns

import pytest
from gymnasium.envs.registration import load_env_creator
from oracles import ROOT, python

MAY_IMPORT = {
    "noma_gym": set(),
    "baselines": {"noma_gym"},
    "agents": {"noma_gym"},
    "noma_bench": {"noma_gym", "baselines", "agents"},
}
FIRST_STEP = (
    "import gymnasium as gym; e = gym.make('noma_gym:NOMA-v0'); e.reset(seed=0); print(e.step([0] * 30)[1])"
)


# As docs/architecture.md draws them: a folder or module imports only the rows below its own.
ROWS = {
    "noma_gym": ["envs", "scenarios", "core", "metrics", "simulation", "solvers", "traces", "model", "utils"],
    "noma_gym.scenarios": [
        "table",
        "beams cells ris uav",
        "steered",
        "controllable",
        "grant_free harq pairing",
        "uplink",
        "objectives traffic",
        "downlink",
        "scheduling",
        "record",
    ],
    "noma_gym.simulation": [
        "simulator",
        "parts totals",
        "actions observations rendering",
        "radio",
        "channels traffic weights rewards",
        "config",
    ],
    "noma_gym.solvers": ["objectives", "matching", "power"],
    "noma_bench": [
        "cli",
        "benchmark studies",
        "learning",
        "training",
        "evaluation recording",
        "running",
        "reports",
        "metrics",
        "policies",
        "envs",
        "own_code",
    ],
    "agents": [
        "training",
        "loading",
        "sb3",
        "agent",
        "checkpoint per_user policy",
        "gnn networks",
        "arguments extra generators shipped",
    ],
}
DEPTH = {
    f"{package}.{name}": depth
    for package, rows in ROWS.items()
    for depth, row in enumerate(rows)
    for name in row.split()
}
# These are imported by their own names. PettingZoo's base class needs that library, and NOMA-v0's keywords
# select a scenario from the table, which lies above it.
OWN_FACES = {"noma_gym.core.parallel", "noma_gym.utils.layout", "noma_gym.utils.storage"}
LOOKS_UP_SCENARIOS = "noma_gym.scenarios.scheduling", "noma_gym.scenarios.table"


def imports(path):
    """Each module and name that the file, or any file in the folder, imports."""
    for file in path.rglob("*.py") if path.is_dir() else [path.with_suffix(".py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from ((getattr(node, "module", alias.name), alias.name) for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_go_one_way(package):
    imported = {module.partition(".")[0] for module, _ in imports(ROOT / package)}
    assert imported & set(MAY_IMPORT) - {package} == MAY_IMPORT[package]


@pytest.mark.parametrize("user", DEPTH)
def test_a_folder_imports_only_the_rows_below_it(user):
    parent = user.rpartition(".")[0]
    for module, name in imports(ROOT / user.replace(".", "/")):
        used = ".".join(f"{module}.{name}".split(".")[: user.count(".") + 1])
        if used in DEPTH and used != user and used.startswith(f"{parent}."):
            assert DEPTH[used] > DEPTH[user] or (user, used) == LOOKS_UP_SCENARIOS, module


@pytest.mark.parametrize(
    "user", [*(f"noma_gym.{row}" for row in ROWS["noma_gym"]), "baselines", "agents", "noma_bench"]
)
def test_the_folders_of_noma_gym_are_used_through_their_faces(user):
    for module, _ in imports(ROOT / user.replace(".", "/")):
        if module.startswith("noma_gym.") and not module.startswith(user) and module not in OWN_FACES:
            assert (ROOT / module.replace(".", "/")).is_dir() and module in DEPTH, module


@pytest.mark.parametrize(
    "entry_point",
    [
        "noma_gym.envs.continuous:ContinuousEnv",
        "noma_gym.envs.grant_free:GrantFreeVectorEnv",
        "noma_gym.envs.powers:PowerVectorEnv",
        "noma_gym.envs.priority:PriorityEnv",
        "noma_gym.envs.seats:NomaEnv",
        "noma_gym.envs.sequential:SequentialEnv",
        "noma_gym.envs.vector:NomaVectorEnv",
        "noma_gym.slot:Allocation",
        "noma_gym.steering:rician",
        "noma_gym.radio:relaxed_bound",
    ],
)
def test_the_modules_of_earlier_releases_resolve(entry_point):
    assert load_env_creator(entry_point).__name__ == entry_point.partition(":")[2]


def test_no_test_file_imports_another():
    assert [module for module, _ in imports(ROOT / "tests") if module.startswith("test_")] == []


def test_every_folder_has_a_row():
    files = [
        path
        for package in ROWS
        for pattern in ("[a-z]*.py", "*/__init__.py")
        for path in (ROOT / package.replace(".", "/")).glob(pattern)
    ]
    names = {".".join(path.relative_to(ROOT).with_suffix("").parts) for path in files}
    assert {name.removesuffix(".__init__") for name in names} == set(DEPTH)


def test_the_env_loads_no_heavy_library():
    heavy = "{'torch', 'cvxpy', 'matplotlib', 'pandas', 'h5py'}"
    assert python(f"{FIRST_STEP}; import sys; print({heavy} & set(sys.modules))").endswith("set()")


def test_without_the_extra_baselines_work_and_agents_say_what_to_install():
    out = python("""
import sys
sys.modules.update(torch=None, stable_baselines3=None, sb3_contrib=None)
import agents, noma_bench, noma_bench.cli
print(noma_bench.evaluate(["oma"], [0]).summary.index[0])
for ask in (lambda: noma_bench.evaluate(["ppo"]), lambda: agents.load):
    try:
        ask()
    except ImportError as error:
        print(error)
""")
    assert out.startswith("oma") and out.count("noma-gym[agents]") == 2


def test_workers_under_every_start_method_after_a_solve_with_torch_loaded():
    out = python("""
import multiprocessing, gymnasium as gym, torch
torch.ones(200, 200) @ torch.ones(200, 200)
def first_rewards(env):
    env.reset(seed=0)
    rewards = env.step([[0] * 30] * 2)[1].tolist()
    env.close()
    return rewards
expected = first_rewards(gym.make_vec("noma_gym:NOMA-v0", 2, num_threads=2))
for method in multiprocessing.get_all_start_methods():
    env = gym.vector.AsyncVectorEnv([lambda: gym.make("noma_gym:NOMA-v0")] * 2, context=method)
    print(first_rewards(env) == expected)
""")
    assert set(out.split()) == {"True"}


def test_an_install_with_no_writable_cache_and_racing_cold_workers(tmp_path):
    """Files stand where the cache folders would go, since permissions do not stop root."""
    copytree(ROOT / "noma_gym", tmp_path / "noma_gym", ignore=ignore_patterns("__pycache__"))
    for folder in [path.parent for path in tmp_path.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    blocked = str(tmp_path / "noma_gym/__pycache__")
    unwritable = os.environ | {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": blocked}
    shared = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    copied = f"import noma_gym; assert noma_gym.__file__.startswith({str(tmp_path)!r}); "
    bound = "print(noma_gym.relaxed_bound(noma_gym.Slot([[3.0]], [1.0], 1, 1, 1)))"
    assert python(copied + bound, cwd=tmp_path, env=unwritable) == "2.0"
    with ThreadPoolExecutor(2) as pool:
        cold = list(pool.map(lambda env: python(copied + FIRST_STEP, cwd=tmp_path, env=env), [shared] * 2))
    assert list((tmp_path / "cache").rglob("*.nbi"))
    assert set(cold) == {python(copied + FIRST_STEP, cwd=tmp_path, env=shared)} == {python(FIRST_STEP)}


def test_the_wheel_holds_every_module_and_the_weights(tmp_path):
    for package in MAY_IMPORT:
        copytree(ROOT / package, tmp_path / package, ignore=ignore_patterns("__pycache__"))
    wanted = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        copy(ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next((tmp_path / "dist").iterdir())) as wheel:
        assert wanted <= set(wheel.namelist()) and "agents/weights/ppo.safetensors" in wanted


def test_every_benchmark_can_be_imported():
    names = ", ".join(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    code = f"import sys; sys.path.insert(0, {str(ROOT / 'benchmarks')!r}); import {names}; print('imported')"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "imported\n"
