"""A simulation takes no link from a real site's file."""

from dataclasses import replace
from datetime import timedelta

from pydantic import create_model

from hubsched.example.simulation import _disconnected
from hubsched.inputs import SolverOptions
from hubsched.service.setup import load_setup
from sites import site

LINKS = {
    "feeds": {"prices": {"file": "prices.csv"}},
    "mqtt": {"host": "broker.invalid"},
    "modbus": {"plc": {"host": "plc.invalid"}},
}


def test_no_link_and_no_key_of_a_later_version_reaches_a_simulation(shop):
    setup = load_setup(shop.site(site(service=LINKS | {"retention": "2d"})), SolverOptions())
    assert len(list(setup.service.links())) == 3
    later = create_model("Later", __base__=type(setup.service), telegraph=(str, "plant.invalid"))
    service = later.model_construct(**dict(setup.service))
    document = setup.site_file.document.model_copy(update={"service": service})
    kept = _disconnected(replace(setup, site_file=replace(setup.site_file, document=document)))
    assert (list(kept.service.links()), hasattr(kept.service, "telegraph")) == ([], False)
    assert (kept.service.retention, kept.service.control) == (timedelta(days=2), True)
