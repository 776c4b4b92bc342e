import gc
import os
import warnings

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the suite runs two processes at once
os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries that the tests import stay to the end, so the garbage collector need not search them."""
    gc.freeze()


@pytest.fixture(autouse=True)
def older_ids_are_no_news():
    """Gymnasium warns of an id that has a later version, also in the tests that make warnings errors."""
    warnings.filterwarnings("ignore", ".*The environment NOMA-.* is out of date")


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command in this process, in an empty folder. Gives its exit code, output and errors."""
    from noma_bench.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    monkeypatch.syspath_prepend(tmp_path)

    def run(*words):
        monkeypatch.setattr("sys.argv", ["noma-gym", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
