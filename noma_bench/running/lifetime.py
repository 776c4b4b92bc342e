"""Processes that we start end when their parent does, whether SIGTERM, SIGKILL or a crash ended it."""

import os
import sys
import threading
import time

_POLL_S = 0.5


def end_with_parent(parent_pid: int) -> None:
    """End this child process when its parent ends. Nothing is lost, since stored files survive a kill."""

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(_POLL_S)
        os._exit(1)

    if os.name == "posix":  # only there does an orphan get a new parent
        threading.Thread(target=watch, daemon=True).start()


def child_command() -> list[str]:
    """Return the command that starts `noma-gym` in a process that ends with this one."""
    watch = f"from {__name__} import end_with_parent; end_with_parent({os.getpid()})"
    return [sys.executable, "-c", f"{watch}; from noma_bench.cli import main; main()"]
