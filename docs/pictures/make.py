"""Make the README's two pictures from the packaged examples, whose data are synthetic.

    .venv/bin/python docs/pictures/make.py

It needs the `test` extra, and Chromium on the path.
"""

import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
from playwright.sync_api import Page, expect, sync_playwright

import hubsched

FOLDER = Path(__file__).parent
SCREEN_PX = {"width": 1200, "height": 885}
HOST = "127.0.0.1"
PATIENCE_S = 300


def picture_report(page: Page) -> None:
    with tempfile.TemporaryDirectory() as folder:
        hubsched.run_demo(folder)
        page.goto((Path(folder) / "report.html").as_uri())
        page.screenshot(path=FOLDER / "report.png")


def picture_operators_page(page: Page) -> None:
    address = f"{HOST}:{free_port()}"
    command = [sys.executable, "-m", "hubsched", "simulate", "--speed", "600", "--listen", address]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as daemon:
        try:
            wait_until_healthy(f"http://{address}", daemon)
            page.goto(f"http://{address}")
            # By the evening there are costs to show, and the engine runs.
            expect(page.locator("#clock")).to_contain_text(" 20:", timeout=1000 * PATIENCE_S)
            page.screenshot(path=FOLDER / "operator.png")
        finally:
            daemon.terminate()


def free_port() -> int:
    with socket.create_server((HOST, 0)) as server:
        return int(server.getsockname()[1])


def wait_until_healthy(url: str, daemon: subprocess.Popen[bytes]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while daemon.poll() is None and time.monotonic() < deadline:
        try:
            httpx.get(f"{url}/healthz", trust_env=False).raise_for_status()
        except httpx.HTTPError:
            time.sleep(0.5)
        else:
            return
    sys.exit("The simulation made no plan. Run `hubsched simulate` to see why.")


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(viewport=SCREEN_PX)
        page.set_default_timeout(1000 * PATIENCE_S)
        picture_report(page)
        picture_operators_page(page)


if __name__ == "__main__":
    main()
