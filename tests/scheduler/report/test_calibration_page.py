import pytest

import hubsched
from metered import boiler, load_at, opened, run, works

NAME = "<b>old & new"


@pytest.mark.slow
def test_the_page_leads_with_the_fit_and_draws_it(desk, reader, tmp_path):
    def true(hour):
        flows_kw = {f"{NAME}.input_kw": 1000, f"{NAME}.heat_kw": 855}
        tank = {"tank.net_kw": 0, "tank.soc_kwh": 900 * 0.99**hour}
        return {name: load_at(hour) * kw for name, kw in flows_kw.items()} | tank

    plant = works(machines={NAME: boiler()}, storages={"tank": {"good": "heat", "size_kwh": 1000}})
    hubsched.calibrate(run(opened(desk, plant), true, 24, minutes=60).folder, tmp_path / "out")
    page = reader.open(tmp_path / "out" / "calibration.html")
    reader.assert_answers_first(f"departs from the site file for {NAME} and tank", "95.0 ±")
    assert page.locator(".chart .scatterlayer").count() == 4
    assert "factor: 0.95" in page.locator("pre").inner_text()
