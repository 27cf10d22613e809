"""Fit the three coefficients of each output to several sizes of a product family."""

import re
from dataclasses import dataclass

import numpy as np

from hubsched_model import Array

from ..inputs.reader.formats import read_table
from ..parsing import LARGEST_NUMBER, Findings, Source, refusal
from ..parsing.data_settings import Spelling

_SIZE, _INPUT = "size_kw", "input_kw"
_KEYS = ("per_input", "per_size", "offset_kw")


@dataclass(frozen=True)
class FamilyFit:
    coefficients: dict[str, float]
    """The keys are those of `outputs` in a site file, less any that the rows do not determine."""
    points: list[dict[str, float]]
    """Each has size_kw, input_kw, output_kw, fitted_kw, and error as a share of the output."""


def fit_family(path: Source) -> dict[str, FamilyFit]:
    table, findings = read_table(path, Spelling(), []), Findings()
    names = {header: _column_name(header) for header in table.columns}
    headers = {name: header for header, name in names.items() if name.endswith("_kw")}
    outputs = [name for name in headers if name not in (_SIZE, _INPUT)]
    if repeated := [
        header for header, name in names.items() if headers.get(name, header) != header
    ]:
        raise refusal(path, f"has two columns for {names[repeated[0]]}", "Remove one.")
    if not outputs or not {_SIZE, _INPUT} <= set(headers):
        remedy = f"It needs {_SIZE}, {_INPUT} and a column such as heat_kw for each output."
        raise refusal(path, "is not a table of operating points", remedy)
    columns = {name: table.numbers(header, findings) for name, header in headers.items()}
    for name, values in columns.items():
        if rows := np.flatnonzero(~((values > 0) & (values < LARGEST_NUMBER))).tolist():
            problem, remedy = "is missing, 0 or out of range", "List running points only."
            findings.faults.append(table.fault(headers[name], rows, problem, remedy))
    if rows := np.flatnonzero(columns[_INPUT] > 2 * columns[_SIZE]).tolist():
        remedy = f"{_SIZE} is the rated input, not the output."
        findings.faults.append(table.fault(headers[_INPUT], rows, "is over twice the size", remedy))
    findings.check()
    return {
        name.removesuffix("_kw"): _fitted(columns[_SIZE], columns[_INPUT], columns[name])
        for name in outputs
    }


def _column_name(header: str) -> str:
    """`Hot water (kW)` becomes hot_water_kw. It names a good, so its words must stay apart."""
    return header if header.endswith("_kw") else "_".join(re.findall(r"[^\W_]+", header.lower()))


def _fitted(size_kw: Array, input_kw: Array, output_kw: Array) -> FamilyFit:
    """Minimise the squared relative error, so that a small unit counts as much as a large one."""
    terms = np.column_stack([input_kw, size_kw, np.ones(size_kw.size)])
    scaled = terms / output_kw[:, None]
    normalised = scaled / np.linalg.norm(scaled, axis=0)
    determined: list[int] = []
    for term in range(len(_KEYS)):
        if np.linalg.matrix_rank(normalised[:, [*determined, term]], tol=1e-6) > len(determined):
            determined.append(term)
    solution = np.linalg.lstsq(scaled[:, determined], np.ones(size_kw.size))[0]
    # The errors are those of the figures as they are shown.
    shown = [round(float(f"{value:.5g}"), 9) + 0.0 for value in solution]
    fitted_kw = terms[:, determined] @ shown
    names = (_SIZE, _INPUT, "output_kw", "fitted_kw", "error")
    rows = np.column_stack([size_kw, input_kw, output_kw, fitted_kw, fitted_kw / output_kw - 1])
    return FamilyFit(
        {_KEYS[term]: value for term, value in zip(determined, shown, strict=True)},
        [dict(zip(names, row, strict=True)) for row in rows.tolist()],
    )
