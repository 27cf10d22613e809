"""Count the prose of the manual, now and at a revision. Tables count, but code does not."""

import argparse
import json
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]
GENERATED = "docs/reference/python.md"


def prose_words(name: str, text: str) -> int:
    if name.endswith(".ipynb"):
        cells = json.loads(text)["cells"]
        text = "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    text = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    text = re.sub(r"\n\n(?: {4,}.*\n)+", "\n\n", text)
    text = re.sub(r"\]\([^)]*\)", "]", text)
    return sum(any(map(str.isalnum, word)) for word in text.split())


def git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], cwd=ROOT, encoding="utf-8")


def is_page(name: str) -> bool:
    return name.endswith((".md", ".ipynb")) and name != GENERATED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    revision = parser.parse_args().revision
    files = (path.relative_to(ROOT).as_posix() for path in sorted((ROOT / "docs").rglob("*")))
    names = filter(is_page, ("README.md", "CONTRIBUTING.md", *files))
    paths = {name: ROOT / name for name in names if (ROOT / name).exists()}
    now = {name: prose_words(name, path.read_text("utf-8")) for name, path in paths.items()}
    for name, words in now.items():
        print(f"{words:6} {name}")
    listed = git("ls-tree", "-r", "--name-only", revision, "README.md", "CONTRIBUTING.md", "docs")
    before = (prose_words(n, git("show", f"{revision}:{n}")) for n in listed.split() if is_page(n))
    print(f"{sum(now.values()):6} now, and {sum(before)} at {revision}")


if __name__ == "__main__":
    main()
