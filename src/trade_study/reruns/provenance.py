"""What each result should be made from.

A provenance maps each step behind a file to a digest of that step's settings and code, and each
source to its checksum. The rules take it as a param, so that Snakemake sees any change. The jobs
store the true one with their outputs, which `out_of_date` compares with the present one.
"""

from typing import Any

from trade_study.common.hashes import digest
from trade_study.config.sources import Source
from trade_study.config.specification import Specification
from trade_study.config.study import Study
from trade_study.files import needs
from trade_study.files.exhibit import Exhibit
from trade_study.files.results import folder_of
from trade_study.reruns.code import code_of
from trade_study.simulation.chunks import chunk_files

Provenance = dict[str, str | None]


def of_conversion(source: Source) -> Provenance:
    """A kept file cannot be made again, so it serves whichever code made it."""
    found = {f"source {source.name}": source.content()}
    if not source.kept:
        found[f"convert {source.name}"] = digest(source.how_read, code_of("convert"))
    return found


def of_lagging(study: Study, specification: Specification) -> Provenance:
    step = f"lag_agreements {needs.lagged_name(specification)}"
    return {**of_conversion(study.sources["rta"]), step: code_of("lag_agreements")}


def of_panel(study: Study, specification: Specification) -> Provenance:
    sources = needs.sources_of(study, specification)
    found = of_lagging(study, specification) if needs.lagged_file(study, specification) else {}
    for source in sources:
        found |= of_conversion(source)
    code = code_of("build_sector_panels" if specification.model.by_sector else "build_panel")
    options = {source.name: (source.how_read, source.how_used) for source in sources}
    step = f"build_panel {needs.panel_name(study, specification)}"
    return {**found, step: digest(specification.panel, options, code)}


def of_estimates(study: Study, specification: Specification) -> Provenance:
    model = specification.model
    scripts = ["fit_sector", "gather_sectors"] if model.by_sector else ["estimate"]
    made = digest(specification.sample, model, specification.optional, *map(code_of, scripts))
    return {**of_panel(study, specification), f"estimate {specification.folder}": made}


def of_placebos(study: Study, specification: Specification) -> Provenance:
    made = digest(specification.model, specification.placebos, code_of("placebo"))
    return {**of_panel(study, specification), f"placebo {specification.folder}": made}


def of_shown(exhibit: Exhibit) -> Provenance:
    found: Provenance = {}
    for specification in exhibit.shows:
        found |= of_estimates(exhibit.study, specification)
    return found


def of_exhibit(exhibit: Exhibit) -> dict[str, Any]:
    """All that an exhibit depends on beside the files that it reads."""
    return {
        "rule": exhibit.rule,
        "code": [code_of(script) for script in exhibit.scripts or [exhibit.rule]],
        "shown": [
            {"folder": folder_of(exhibit.study, each), "title": each.title, "labels": each.labels}
            for each in exhibit.shows
        ],
        "options": digest(exhibit.options),
    }


def chunks(study: Study) -> list[str]:
    """The simulation's replications. Their names hold their provenance."""
    return chunk_files(study.simulation, code_of("simulate_chunk"))
