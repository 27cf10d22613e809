"""Count how often the next hour's grid schedule moves from one cycle to the next.

SITE_FOLDER holds the town's plant.yaml and year.csv. It is replayed in steps of 15 minutes with
perfect forecasts, so no move is owed to news.
"""

import argparse
import tempfile
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import numpy as np

import hubsched
from hubsched.control.policies.mpc import Mpc
from hubsched.inputs.site_file.yaml_tree import dump_tree, read_tree
from hubsched.parsing import Findings

HOUR_STEPS, LARGE_KW = 4, 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    parser.add_argument("--start", default="2024-04-08")
    parser.add_argument("--end", default="2024-04-15")
    options, solve, nets_kw = parser.parse_args(), Mpc.solve, []

    def noting(*arguments):
        plan, memory = solve(*arguments)
        nets_kw.append(plan.schedule["grid.import_kw"] - plan.schedule["grid.export_kw"])
        return plan, memory

    values = read_tree(options.folder / "plant.yaml", Findings()).values
    values["schedule"] |= {"step": "15min", "every": "15min", "open_end": True}
    with tempfile.TemporaryDirectory() as scratch, patch.object(Mpc, "solve", noting):
        (site := Path(scratch, "site.yaml")).write_text(dump_tree(values), encoding="utf-8")
        data = options.folder / "year.csv"
        result = hubsched.replay_period(site, data, start=options.start, end=options.end)
    moves_kw = [
        np.abs(old[1 : 1 + HOUR_STEPS] - new[:HOUR_STEPS]).max()
        for old, new in pairwise(nets_kw)
        if old.size > HOUR_STEPS
    ]
    share = np.mean(np.array(moves_kw) > LARGE_KW)
    print(f"It moved by over {LARGE_KW} kW in {100 * share:.1f} % of {len(moves_kw)} cycles.")
    print(f"The operating cost is {result.summary['operating_cost']:,.0f}.")


if __name__ == "__main__":
    main()
