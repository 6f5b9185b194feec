"""A specification's placebos: how often its errors find an effect where there is none."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from trade_study.common.hashes import true_provenance
from trade_study.common.logs import log
from trade_study.config.specification import Placebos
from trade_study.estimation.estimates import kind_of_data
from trade_study.estimation.fitting import Prepared, fit, recording
from trade_study.estimation.frames import as_cells


def draw_placebos(
    prepared: Prepared, wanted: Placebos, provenance: Mapping[str, Any], *, simulated: bool
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The draws of all terms, and notes from which `trilogit.Placebo` can be made again."""
    with recording():  # The job that estimates has given these warnings.
        *_, result = fit(prepared).values()
        result.tidy()
    with recording() as raised:
        found = {t: result.placebo(t, draws=wanted.draws, seed=wanted.seed) for t in wanted.terms}
    for message in raised:
        log.warning("%s", message)
    for placebo in found.values():
        log.info("%s", placebo)
    draws = pd.concat({term: each.draws for term, each in found.items()}, names=["term"])
    draws = draws.reset_index("term")
    draws = draws.assign(term=as_cells(draws["term"]), data=kind_of_data(prepared, simulated))
    return draws, {
        "terms": {term: each.draws.attrs for term, each in found.items()},
        "warnings": raised,
        "provenance": true_provenance(provenance, prepared.notes["provenance"]),
    }
