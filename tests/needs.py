"""Programs that some tests need. Without one they skip, or fail where no test may skip."""

import os
import shutil

import pytest


def missing(what):
    (pytest.fail if os.environ.get("HUBSCHED_NO_SKIPS") else pytest.skip)(f"needs {what}")


def program(*names):
    found = (shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") for name in names)
    return next(filter(None, found), None) or missing(names[0])
