"""Run the manual's commands for certificates as they are printed."""

import re
import subprocess
from pathlib import Path

from live import HOST
from needs import program

PAGE = Path(__file__).parents[1] / "docs/reference/links.md"


def run_recipe(product, folder):
    program("openssl")
    blocks = re.findall(r"(?s)```sh\n(openssl .*?)```", PAGE.read_text(encoding="utf-8"))
    (block,) = (text for text in blocks if f"-out {product}" in text)
    script = block.replace("DNS:broker.example", f"IP:{HOST}")
    subprocess.run(["sh", "-ec", script], cwd=folder, check=True, capture_output=True)
