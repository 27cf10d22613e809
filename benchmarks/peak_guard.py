"""Replay a site with a demand charge, and count the months that end above its expected peak.

SITE_FOLDER holds site.yaml, history.csv and year.csv.
"""

import argparse
from pathlib import Path

import hubsched
from hubsched.inputs.load import load_inputs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    folder = parser.parse_args().folder
    site, year = folder / "site.yaml", folder / "year.csv"
    (charge,) = load_inputs(site, [year]).site_file.site.demand_charges
    for kind in ("learned", "perfect"):
        result = hubsched.replay_period(site, year, forecast=kind, history=folder / "history.csv")
        summary, daily_kw = result.summary, result.schedule[charge.column].resample("D").max()
        months = daily_kw.resample("MS")
        print(f"{kind}: energy {summary['operating_cost'] - summary['demand_charge']:,.0f}")
        for name, peaks_kw in (
            ("highest step", months.max()),
            ("mean of three daily peaks", months.apply(lambda days: days.nlargest(3).mean())),
        ):
            count = (peaks_kw > charge.expected_peak_kw + 1e-6).sum()
            print(f"  {name}: {count} months above, {peaks_kw.round(2).tolist()}", flush=True)


if __name__ == "__main__":
    main()
