"""Python processes that never outlive the one that started them."""

import os
import sys
import threading


def module_command(module: str, *arguments: str) -> list[str]:
    # -P keeps files in the working folder from shadowing libraries.
    return [sys.executable, "-P", "-m", module, *arguments]


def end_with_parent() -> None:
    """Standard input closes when the parent dies, even by SIGKILL in the middle of a solve."""

    def watch() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
