"""The exported MILP, and solvers other than HiGHS."""

import re
import subprocess

import highspy
import pytest

import hubsched
from needs import program
from random_sites import random_site
from sites import battery, candidate, engine, faults_of, schedule, site

SOLVERS = {"cbc": "cbc", "glpk": "glpsol"}
RATE = {"capital_charge_rate": 0.1}


def optimum_of(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("suffix", ["mps", "LP"])
def test_the_exported_design_has_the_reported_optimum(shop, suffix):
    points = {"points": [[10, 100], [900, 2000]]}
    values = site(
        # Two names that differ only in what no model file can hold.
        machines={"süd 1": candidate(50, 150, min_up="24h"), "s*d\\1": candidate(50, 150, 2)},
        storages={"e1": battery(size_kwh={"min": 10, "max": 900}, investment=points)},
        design=RATE,
        schedule=schedule("12h"),
    )
    path, columns = shop.folder / "new" / f"model.{suffix}", {"buy": [0.02, 0.3, 0.2, 0.5] * 5}
    result = shop.design(values, columns, minutes=720, typical_days=2, write_model=path)
    cost = result.summary["total_annual_cost"]
    assert optimum_of(path.rename(path.with_suffix(f".{suffix.lower()}"))) == pytest.approx(cost)


@pytest.mark.parametrize(("suffix", "flag"), [("mps", "--freemps"), ("lp", "--lp")])
def test_other_programs_read_the_exported_window(shop, suffix, flag):
    values = site(machines={"e": engine(start_cost=3)}, storages={"b": battery(end_soc=0.5)})
    path, answer = shop.folder / f"window.{suffix}", shop.folder / "answer.txt"
    cost = shop.plan(values, {"buy": [0.02, 0.3, 0.05]}, write_model=path).summary["operating_cost"]
    subprocess.run([program("glpsol"), flag, path, "-o", answer], check=True, capture_output=True)
    assert float(re.search(r"Objective:.* = (\S+)", answer.read_text())[1]) == pytest.approx(cost)
    said = subprocess.run([program("cbc"), path, "solve"], capture_output=True, text=True).stdout
    assert float(re.search(r"Objective value: +(\S+)", said)[1]) == pytest.approx(cost)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_another_solver_finds_the_same_optima(shop, monkeypatch, solver, seed):
    program(SOLVERS[solver])
    values, columns, minutes = random_site(seed, steps=5, machines=2)
    open_values, *_ = random_site(seed, steps=5, machines=2, candidates=True)
    runs = [
        ("operating_cost", shop.plan, values, {}),
        ("operating_cost", shop.replay, values, {}),
        ("total_annual_cost", shop.design, open_values, {"full": seed == 0}),
    ]
    expected = [run(v, columns, minutes=minutes, **o).summary[key] for key, run, v, o in runs]
    monkeypatch.setattr("hubsched_model.solve.single.search", None)
    for (key, run, given, options), cost in zip(runs, expected, strict=True):
        summary = run(given, columns, minutes=minutes, solver=solver, **options).summary
        assert summary[key] == pytest.approx(cost, rel=1e-5)
        assert summary["gap"] <= 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_another_solver_claims_no_gap_that_it_has_not_proven(shop, solver):
    program(SOLVERS[solver])
    values, columns, minutes = random_site(4, steps=16, machines=4)
    values["unserved_penalty_per_kwh"] = 1

    def objective(summary):
        return summary["operating_cost"] + summary["unserved_kwh"] + summary["surplus_kwh"]

    loose = shop.plan(values, columns, minutes=minutes, solver=solver, gap=0.5).summary
    best = objective(shop.plan(values, columns, minutes=minutes).summary)
    assert objective(loose) * (1 - loose["gap"]) <= best + 1e-4


@pytest.mark.parametrize("solver", SOLVERS)
def test_another_solver_reports_an_infeasible_design(shop, solver):
    program(SOLVERS[solver])
    values = site(
        machines={"engine": engine()},
        storages={"b": battery(loss_per_hour=0.1, max_charge_kw=0, initial_soc=0.5)},
    )
    with pytest.raises(hubsched.SolveError, match="storage cannot be refilled"):
        shop.design(values, {"buy": [0.1]}, solver=solver, full=True)


@pytest.mark.parametrize(
    ("options", "source"),
    [
        ({"solver": "no_such_solver"}, "--solver"),
        ({"solver": "python3"}, "--solver"),
        ({"write_model": "model.txt"}, "--write-model"),
    ],
)
def test_an_unknown_solver_or_format_is_refused(shop, capfd, options, source):
    (fault,) = faults_of(shop.plan, site(), {"buy": [1]}, **options)
    assert (fault.source, capfd.readouterr().out) == (source, "")
