"""What each result should be made from, and which results on disk are not.

A provenance maps each step behind a file to a digest of that step's settings and code, and each
source to its checksum. The rules take it as a param, so that Snakemake sees any change. The jobs
store the true one with their outputs. `out_of_date` compares the two, and needs no Snakemake.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

from trade_study import exhibits, needs
from trade_study.exhibits import Exhibit
from trade_study.job import checksum, digest, read_json_if_sound
from trade_study.orchestration.code import code_of
from trade_study.plan import Specification, Study
from trade_study.sources.locations import Source

Provenance = dict[str, str | None]


def of_conversion(source: Source) -> Provenance:
    """A kept file cannot be made again, so it serves whichever code made it."""
    found = {f"source {source.name}": source.content()}
    if not source.kept:
        found[f"convert {source.name}"] = digest(source.keys, source.renamed, code_of("convert"))
    return found


def of_lagging(study: Study, specification: Specification) -> Provenance:
    step = f"lag_agreements {needs.lagged_name(specification)}"
    return {**of_conversion(study.sources["rta"]), step: code_of("lag_agreements")}


def of_panel(study: Study, specification: Specification) -> Provenance:
    sources = needs.sources_of(study, specification)
    found = of_lagging(study, specification) if needs.lagged_file(study, specification) else {}
    for source in sources:
        found |= of_conversion(source)
    code = code_of("build_sector_panels" if specification.by_sector else "build_panel")
    options = {source.name: source.options for source in sources}
    step = f"build_panel {needs.panel_name(study, specification)}"
    return {**found, step: digest(needs.wanted(specification), options, code)}


def of_estimates(study: Study, specification: Specification) -> Provenance:
    scripts = ["fit_sector", "gather_sectors"] if specification.by_sector else ["estimate"]
    made = digest(specification.settings, specification.optional, *map(code_of, scripts))
    return {**of_panel(study, specification), f"estimate {specification.folder}": made}


def of_shown(exhibit: Exhibit) -> Provenance:
    found: Provenance = {}
    for specification in exhibit.shows:
        found |= of_estimates(exhibit.study, specification)
    return found


def out_of_date(study: Study) -> set[Path]:
    """The study's results that the present settings, sources and code would not give."""
    stale = set(_stale_estimates(study))
    known = set()
    for exhibit in exhibits.all_of(study):
        known.add(exhibit.record)
        if (files := exhibit.files()) and not _holds(exhibit, stale):
            stale.update(files)
    for record in Path(study.results, "tables").glob(".*.json"):
        if record not in known:  # That table is no longer in the configuration.
            stale.update(record.parent.glob(f"{record.stem[1:]}.*"))
    return stale


def simulation_joins(study: Study, targets: Iterable[str]) -> bool:
    """Whether the report may ask for the simulation: it is named too, or needs no replication."""
    named = any(name == "simulation" or "results/simulation/" in name for name in targets)
    return study.simulated or named or all(Path(file).exists() for file in exhibits.chunks(study))


def current_simulation(study: Study) -> list[str]:
    """Its finished tables and figures, which the report can show even without their chunks."""
    files = exhibits.simulation_in_report(study)
    finished = all(Path(file).exists() for file in files)
    return files if finished and _holds(exhibits.simulation(study), set()) else []


def _stale_estimates(study: Study) -> Iterator[Path]:
    """With all that lies beside them."""
    present = {Path(exhibits.folder_of(study, each)): each for each in study.estimated}
    for file in Path(study.results).rglob("sample.json"):
        if file.parts[1] == "demo" and not study.simulated:
            continue
        recorded = read_json_if_sound(file).get("provenance", {})
        each = present.get(file.parent)
        if not (each and recorded and of_estimates(study, each).items() <= recorded.items()):
            yield from filter(Path.is_file, file.parent.glob("[!.]*"))


def _holds(exhibit: Exhibit, stale: set[Path]) -> bool:
    record = read_json_if_sound(exhibit.record)
    if record.get("settings") != digest(exhibit.settings):
        return False
    inputs = {Path(file): content for file, content in record["inputs"].items()}
    changed = (file.exists() and checksum(file) != content for file, content in inputs.items())
    return stale.isdisjoint(inputs) and not any(changed)
