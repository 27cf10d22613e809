"""Python processes that never outlive the one that started them."""

import os
import subprocess
import sys
import threading
from typing import Any


def module_command(module: str, *arguments: str) -> list[str]:
    # -P keeps files in the working folder from shadowing libraries.
    return [sys.executable, "-P", "-m", module, *arguments]


def start_module(module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Without the daemon's secrets, and out of reach of the terminal's signals."""
    env = {key: value for key, value in os.environ.items() if not key.startswith("HUBSCHED_")}
    command = module_command(module, *arguments)
    return subprocess.Popen(command, env=env, start_new_session=True, **options)


def is_child() -> bool:
    """Whether this process runs one of the package's modules for another."""
    name = getattr(getattr(sys.modules["__main__"], "__spec__", None), "name", "")
    return name.startswith("hubsched.") and name != "hubsched.__main__"


def end_with_parent() -> None:
    """Standard input closes when the parent dies, even by SIGKILL in the middle of a solve."""

    def watch() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
