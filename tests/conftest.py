import gc
from contextlib import closing

import pytest
from playwright.sync_api import sync_playwright

from desk import Desk
from hubsched.cores import core_count
from hubsched.service.planning.solver import Solver
from live import Broker, Daemon
from needs import program
from sites import Workshop, live_data

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


QUICK_SEEDS = 2


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """The tests of the daemon mostly wait, so one worker more than cores keeps those busy."""
    return core_count() + 1


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if hasattr(item, "callspec") and item.callspec.params.get("seed", 0) >= QUICK_SEEDS:
            item.add_marker(pytest.mark.slow)
    # The longest test comes first, so that no core is left waiting for it at the end.
    items.sort(key=lambda item: item.path.name != "test_wheel.py")


def pytest_collection_finish():
    """Or every full collection of garbage would walk through all modules and tests."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _one_process(monkeypatch):
    """Another process would see neither a test's patches nor its progress callback."""
    monkeypatch.setattr("hubsched.cores.HELP_AFTER_S", 1e6)


@pytest.fixture
def shop(tmp_path):
    return Workshop(tmp_path)


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def running(request):
    """Stops what it is given when the test ends."""

    def keep(thing):
        request.addfinalizer(thing.stop)
        return thing

    return keep


@pytest.fixture
def broker(tmp_path, running):
    return running(Broker(program("mosquitto"), tmp_path).start())


@pytest.fixture
def serve(shop, running):
    """Starts `hubsched serve` on a site, with prices at which its engine pays."""

    def start(values, *options, buy=0.3, wait=True, **settings):
        data = ["--data", shop.file("data.csv", live_data(buy))] if buy is not None else []
        arguments = ["serve", shop.site(values), "--state", shop.folder / "state", *data, *options]
        daemon = running(Daemon(*arguments, **settings))
        return daemon.start() if wait else daemon.launch()

    return start


@pytest.fixture(scope="session")
def solver():
    with closing(Solver()) as process:
        yield process


@pytest.fixture
def desk(shop, solver, running):
    return lambda values, columns, **options: running(
        Desk(shop, solver, values, columns, **options)
    )
