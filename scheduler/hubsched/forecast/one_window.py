"""Give the forecast that one window of a replay would be planned on."""

from dataclasses import replace

import pandas as pd

from ..inputs import Inputs, Time, span
from .choice import Choice, chosen_forecast, default_choice, failure_texts
from .plug_in.tables import as_table


def window_forecast(
    inputs: Inputs, start: Time, choice: Choice | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the forecast, and why the user's own forecaster failed, if it did."""
    site_file, document = inputs.site_file, inputs.site_file.document
    first = span(site_file, inputs.series, start, None, []).start
    choice = default_choice(site_file, document.forecast.source) if choice is None else choice
    # Without hedges, no past forecast has to be made.
    unhedged = site_file.with_forecast(protection=0.0)
    source = chosen_forecast(choice, replace(inputs, site_file=unhedged), [])
    window = source.issued(first, site_file.horizon_steps).window
    window = replace(window, columns={name: window[name] for name in site_file.columns})
    return as_table(site_file, window), failure_texts(source, site_file, 1)
