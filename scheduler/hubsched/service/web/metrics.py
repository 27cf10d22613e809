import math
from collections.abc import Iterator
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ..alarms import ages, alarms
from ..controller import Controller
from ..cycles import CycleRecord, Source
from ..views import state_view


class Metrics(Collector):
    def __init__(self, controller: Controller) -> None:
        self._controller, self._registry = controller, CollectorRegistry()
        self._cycles = Counter(
            "hubsched_cycles", "Plans made, by source.", ["source"], registry=self._registry
        )
        for source in get_args(Source):
            self._cycles.labels(source)
        self._seconds = Histogram(
            "hubsched_cycle_seconds",
            "From the start of a cycle until its plan is in force.",
            buckets=(0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120),
            registry=self._registry,
        )
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def count(self, record: CycleRecord) -> None:
        self._cycles.labels(record.chosen.source).inc()
        self._seconds.observe(record.seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        snapshot = self._controller.snapshot()
        setpoints, record, now = snapshot.setpoints, snapshot.record, snapshot.now
        age_s = (now - record.made_at).total_seconds() if record else math.nan
        interval_s = snapshot.setup.cycles.length.total_seconds()
        for name, meaning, value in (
            ("plan_in_force", "1 while a current plan is in force.", bool(setpoints)),
            ("control", "1 if setpoints are written to the plant.", snapshot.setup.service.control),
            ("plan_age_seconds", "Since the last plan was made.", age_s),
            ("cycle_interval_seconds", "Between scheduled cycles.", interval_s),
        ):
            yield GaugeMetricFamily(f"hubsched_{name}", meaning, float(value))
        yield _gauge(
            "alarm",
            "1 for each alarm that stands.",
            ["kind", "subject", "severity"],
            {(alarm.kind, alarm.subject, alarm.severity): 1 for alarm in alarms(snapshot)},
        )
        yield _gauge(
            "input_age_seconds",
            "Since a series or a measurement last arrived.",
            ["kind", "name"],
            {(a.kind, a.name): a.age.total_seconds() for a in ages(snapshot) if a.age is not None},
        )
        in_force = dict(setpoints.values if setpoints else {})
        if setpoints:
            for name in setpoints.record.open_positions(snapshot.setup.site, setpoints.time):
                in_force.pop(name, None)
        for name, meaning, values in (
            ("setpoint", "The setpoints in force.", in_force),
            ("state", "The plant's state.", state_view(snapshot)["values"]),
        ):
            yield _gauge(name, meaning, ["name"], {(key,): value for key, value in values.items()})


def _gauge(
    name: str, meaning: str, labels: list[str], samples: dict[tuple[str, ...], float]
) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"hubsched_{name}", meaning, labels=labels)
    for label_values, value in samples.items():
        gauge.add_metric(label_values, value)
    return gauge
