"""The cache of kernels is never stale, and its failures cost only time.

Each test has a tiny package called noma_gym, which holds the real `utils` folder and one kernel.
"""

import importlib
import resource
import sys
from pathlib import Path
from shutil import copytree, ignore_patterns

import numba
import pytest
from numba.core import event

import noma_gym.utils

KERNEL = """
from noma_gym.constants import GAIN
from noma_gym.utils import kernel

@kernel
def amplify(x):
    return GAIN * x
"""


class Install:
    def __init__(self, root, capsys):
        self.root, self.package, self._capsys = root, root / "noma_gym", capsys
        copytree(Path(noma_gym.utils.__file__).parent, self.package / "utils", ignore=ignore_patterns("__p*"))
        self.write(__init__="", constants="GAIN = 2", amplifier=KERNEL)

    def write(self, **modules):
        for name, text in modules.items():
            (self.package / f"{name}.py").write_text(text)

    def load(self, module="noma_gym.amplifier"):
        """Import the module as a new process would."""
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(self.root)
            patch.setattr(sys, "dont_write_bytecode", True)
            patch.setattr(event, "register", lambda *_: None)
            real = forget_modules()
            try:
                loaded = importlib.import_module(module)
                self._modules = forget_modules()
            finally:
                forget_modules()
                sys.modules.update(real)
        return loaded.amplify

    def call(self, amplify):
        """Gives the kernel's value at 1, and whether it came from the cache."""
        with pytest.MonkeyPatch.context() as patch, event.install_recorder("numba:compile") as compiles:
            for name, module in self._modules.items():
                patch.setitem(sys.modules, name, module)
            value = amplify(1)
        self.said = [line for line in self._capsys.readouterr().err.splitlines() if "first use" not in line]
        return value, not compiles.buffer

    def run(self, module="noma_gym.amplifier"):
        return self.call(self.load(module))

    def named(self, folder):
        return len(self.said) == 1 and str(folder) in self.said[0] and "NUMBA_CACHE_DIR" in self.said[0]


def forget_modules():
    ours = [name for name in sys.modules if name.partition(".")[0] in ("noma_gym", "baselines")]
    return {name: sys.modules.pop(name) for name in ours}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def install(tmp_path, capsys, cache):
    return Install(tmp_path / "install", capsys)


def test_a_constant_in_another_module_is_never_stale_and_old_versions_do_not_pile_up(install, cache):
    for gain in (2, 3, 4, 5):
        install.write(constants=f"GAIN = {gain}")
        assert [install.run(), install.run()] == [(gain, False), (gain, True)] and not install.said
    assert len(list(cache.rglob("*.nbc"))) == 1


def test_a_baselines_kernel_follows_both_packages(install):
    (own := install.root / "baselines").mkdir()
    (own / "__init__.py").write_text("EXTRA = 10")
    (own / "rule.py").write_text("from baselines import EXTRA" + KERNEL.replace("* x", "* x + EXTRA"))
    assert install.run("baselines.rule") == (12, False)
    (own / "__init__.py").write_text("EXTRA = 20")
    assert install.run("baselines.rule") == (22, False)
    install.write(constants="GAIN = 3")
    assert install.run("baselines.rule") == (23, False)


def test_a_cache_of_release_0_4_0_that_names_a_moved_module_is_not_opened(install, cache):
    install.write(old="import collections; Pair = collections.namedtuple('Pair', 'a b')")
    returning_a_pair = KERNEL.replace("GAIN * x", "Pair(x, x)") + "from noma_gym.constants import Pair"
    install.write(constants="GAIN = 2; from noma_gym.old import Pair", amplifier=returning_a_pair)
    plain = install.load().__wrapped__
    plain.__qualname__ = "amplify"  # as that release named it
    install.call(numba.njit(cache=True)(plain))
    (install.package / "old.py").rename(install.package / "new.py")
    install.write(constants="GAIN = 2; from noma_gym.new import Pair")
    assert list(cache.rglob("amplifier*.nbc"))
    assert install.run() == ((1, 1), False) and not install.said


def test_two_installs_share_a_folder(install, tmp_path, capsys):
    other = Install(tmp_path / "other", capsys)
    other.write(constants="GAIN = 3")
    assert [one.run() for one in (install, other) * 2] == [(2, False), (3, False), (2, True), (3, True)]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda _: b""), ("nbc", lambda content: content[:-99]), ("nbc", lambda _: b"I am text")],
)
def test_a_damaged_file_is_reported_and_replaced(install, cache, suffix, damage):
    install.run()
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert install.run() == (2, False) and install.named(cache)
    assert [install.run(), install.run()] == [(2, False), (2, True)] and not install.said


def test_an_index_that_can_be_neither_read_nor_replaced_is_reported_once(install, cache):
    install.run()
    (path,) = cache.rglob("*.nbi")
    path.unlink()
    path.mkdir()  # permissions would not stop root
    assert install.run() == (2, False) and install.named(cache)


def test_a_full_disk_leaves_no_old_code_in_use(install, cache):
    install.run()
    install.write(constants="GAIN = 3")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))  # the index fits, and the code does not
    try:
        outcome = install.run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert outcome == (3, False) and install.named(cache)
    assert install.run() == (3, False)


@pytest.mark.parametrize("has_other_folder", [True, False])
def test_a_folder_that_cannot_be_made_is_named(install, cache, monkeypatch, has_other_folder):
    cache.touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(cache))
    if not has_other_folder:
        (install.package / "__pycache__").touch()
    assert install.run() == (2, False) and install.named(cache)
    assert install.run() == (2, has_other_folder)


def test_the_users_own_functions_are_cached_as_numba_does_it(install, cache):
    (install.root / "baselines.py").write_text(
        "import numba, noma_gym.utils\n@numba.njit(cache=True)\ndef amplify(x): return 7 * x"
    )
    assert [install.run("baselines"), install.run("baselines")] == [(7, False), (7, True)]
    assert len(list(cache.glob("install_*/baselines.amplify-2.py*.nbi"))) == 1
