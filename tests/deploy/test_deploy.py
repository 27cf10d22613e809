"""deploy/, as far as it can be checked without systemd as process 1 or a container engine."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import yaml

from live import HOST
from needs import program
from sites import live_site

DEPLOY = Path(__file__).parents[2] / "deploy"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_systemd_accepts_the_unit_and_finds_it_hardened(shop):
    text = (DEPLOY / "hubsched.service").read_text().replace("/opt/hubsched", sys.prefix)
    unit, analyze = shop.file("hubsched.service", text), program("systemd-analyze")
    assert "hubsched.service" not in run(analyze, "verify", unit).stderr
    run(analyze, "security", "--offline=true", "--threshold=20", unit)


def test_the_alert_rules_fire_and_use_metrics_that_exist(shop, serve):
    rules = DEPLOY / "alerts.yaml"
    labels = {"kind": "store", "subject": "disk", "severity": "critical"}
    expected = {"exp_labels": labels}
    expected["exp_annotations"] = {"summary": "store disk: see the operator's page."}
    series = "hubsched_alarm{" + ",".join(f'{key}="{value}"' for key, value in labels.items()) + "}"
    checks = [
        {"alertname": "HubschedCriticalAlarm", "eval_time": time, "exp_alerts": alerts}
        for time, alerts in (("1m", []), ("3m", [expected]))
    ]
    case = {"input_series": [{"series": series, "values": "1 1 1 1"}], "alert_rule_test": checks}
    tests = {"rule_files": [str(rules)], "tests": [case | {"interval": "1m"}]}
    run(program("promtool"), "test", "rules", shop.file("tests.yaml", json.dumps(tests)))

    metrics = serve(live_site()).web.get("/metrics").text
    used = set(re.findall(r"\b(?:hubsched|process)_\w+", rules.read_text()))
    assert used <= set(re.findall(r"# TYPE (\w+)", metrics))
    run(program("promtool"), "check", "metrics", input=metrics)


def test_compose_accepts_the_file_and_the_image_copies_what_the_wheel_needs():
    secrets = dict.fromkeys(("HUBSCHED_TOKEN", "HUBSCHED_MQTT_PASSWORD"), "secret")
    command = program("docker-compose"), "-f", DEPLOY / "compose.yaml", "config"
    services = yaml.safe_load(run(*command, env=os.environ | secrets).stdout)["services"]
    assert all(HOST in str(port) for entry in services.values() for port in entry["ports"])
    lines = re.findall(r"^COPY (\w.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    copied = set(" ".join(lines).split())
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    packaged = [package.partition("/")[0] for package in packages]
    assert copied == {*packaged, project["project"]["readme"], "pyproject.toml", "constraints.txt"}
