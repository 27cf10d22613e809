"""The examples design and replay with no warning. The demo's test does so for district heating."""

import pandas as pd
import pytest

import hubsched
from sites import faults_of


@pytest.mark.parametrize(
    ("name", "days", "expected"),
    [("hospital", 4, {"engine", "chiller"}), ("factory", None, {"pv", "battery"})],
)
@pytest.mark.slow
def test_a_month_of_an_example_gives_a_plant_and_no_warning(tmp_path, name, days, expected):
    site, year, _ = hubsched.init_site(tmp_path, example=name)
    data = pd.read_csv(year)
    may = data[data["time"].str.startswith("2025-05")]
    design = hubsched.design_plant(site, may, tmp_path / "design", typical_days=days).summary
    plant, period = tmp_path / "design/plant.yaml", {"start": "2025-05-27", "end": "2025-05-28"}
    replay = hubsched.replay_period(plant, may, forecast="learned", **period).summary
    assert (design["warnings"], replay["warnings"]) == ([], [])
    assert expected <= set(design["built"])


def test_an_unknown_example_lists_the_known_ones(tmp_path):
    (fault,) = faults_of(hubsched.init_site, tmp_path, example="zoo")
    assert fault.remedy == "Use one of: hospital, district-heating, factory."
