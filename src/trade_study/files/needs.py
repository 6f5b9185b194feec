"""What a specification's panel needs: which sources, which of their columns, and so which files.

Some of these functions open a source. The rules call them only for the jobs of the present run.
"""

import re
from dataclasses import replace
from pathlib import Path

from trade_study.common.errors import StudyError
from trade_study.common.hashes import digest
from trade_study.common.storage import SECTOR_LIST, read_json
from trade_study.config.names import DUMMIES, TYPES, agreement, possible_columns
from trade_study.config.paper import PAPER_FLOW
from trade_study.config.sources import Source, as_written
from trade_study.config.specification import CEPII, Specification
from trade_study.config.study import Study


def lagged_name(specification: Specification) -> str:
    return f"lag{specification.sample.lag}_{specification.sample.coding}"


def panel_name(study: Study, specification: Specification) -> str:
    """Specifications share a panel only with the baseline, so a new one renames no other's."""
    ours, baseline = specification.panel, study.baseline.panel
    if ours.by_sector:
        return f"panels/{specification.folder}"
    agreements_aside = replace(ours.sample, lag=baseline.sample.lag, coding=baseline.sample.coding)
    if ours.sample.on_cepii_flows and replace(ours, sample=agreements_aside) == baseline:
        return f"panel_{lagged_name(specification)}"
    return "panels/baseline" if ours == baseline else f"panels/{specification.folder}"


def panel_file(study: Study, specification: Specification) -> str:
    """By sector, it is a folder."""
    return f"{study.data}/interim/{panel_name(study, specification)}.parquet"


def agreement_kinds(specification: Specification) -> set[str]:
    """The kinds of Larch's agreements that it uses."""
    if not specification.sample.joins_agreements:
        return set()
    return {term.column for term in map(agreement, specification.model.names) if term}


def lagged_file(study: Study, specification: Specification) -> list[str]:
    if agreement_kinds(specification).isdisjoint(TYPES):
        return []
    return [f"{study.data}/interim/agreements_{lagged_name(specification)}.parquet"]


def sources_of(study: Study, specification: Specification) -> list[Source]:
    """The flows, and every other source that has one of the names or may have one."""
    flows = study.sources[specification.sample.flows]
    found = [flows]
    if agreement_kinds(specification):
        found.append(study.sources["rta"])
    if CEPII in flows.join and _offered(study.sources[CEPII], _plain_names(specification)):
        found.append(study.sources[CEPII])
    # A name of Larch's counts here too, so that a second source with that name is an error.
    names = [*_plain_names(specification), *filter(agreement, specification.model.names)]
    if not specification.sample.on_cepii_flows or set(names) != set(TYPES):
        extra = [source for source in study.sources.values() if source.section == "extra_data"]
        found += [source for source in extra if _offered(source, names)]
    return found


def usual_columns(study: Study, source: Source) -> list[str]:
    """Those that a source's first converted file holds beside the ones that it always has."""
    return [study.baseline.sample.flow or PAPER_FLOW] if source.name == CEPII else []


def further_columns(study: Study, specification: Specification, source: Source) -> list[str]:
    if source.name == "rta":
        return sorted(agreement_kinds(specification) - set(TYPES))
    columns = _offered(source, _plain_names(specification))
    if source.name == CEPII and specification.sample.flow:
        columns.add(specification.sample.flow)
    always = ["sector", "flow"] if source.section == "flows" else source.keys or []
    columns -= {*always, *usual_columns(study, source)}
    if source.section != "sources":  # As labels, 1.1 and 1.10 differ.
        columns |= set(map(as_written, columns & possible_columns(specification.model.factors)))
    return sorted(columns)


def columns_called(study: Study, source: Source, name: str) -> list[str]:
    """The further columns that belong in the converted file of this name."""
    for specification in study.with_panels:
        columns = further_columns(study, specification, source)
        if columns and _file_name(columns) == name:
            return columns
    raise StudyError(f"No specification needs the columns '{name}' of the {source.name} source.")


def converted_files(study: Study, specification: Specification) -> dict[str, list[str]]:
    """By source. Further columns get a file of their own, so that they outdate no other panel."""
    files = {}
    for source in sources_of(study, specification):
        files[source.name] = [source.converted]
        if source.kept:
            further = Path(source.columns_folder).glob("[!.]*.parquet")
            files[source.name] += sorted(map(Path.as_posix, further))
        elif columns := further_columns(study, specification, source):
            files[source.name].append(f"{source.columns_folder}/{_file_name(columns)}.parquet")
    return files


def panel_inputs(study: Study, specification: Specification) -> list[str]:
    files = converted_files(study, specification).values()
    return [file for of_source in files for file in of_source]


def batch_names(panels: str | Path) -> list[str]:
    """The batches of sectors in a finished folder of panels. Each is one job."""
    sectors = read_json(Path(panels, SECTOR_LIST))["sectors"].values()
    # Release 0.3.0 had no batches, and its folder is read before it is made again.
    names = (sector.get("batch", sector["file"]) for sector in sectors if "file" in sector)
    return list(dict.fromkeys(names))


def _file_name(columns: list[str]) -> str:
    readable = re.sub(r"\W+", "-", " ".join(columns), flags=re.ASCII)
    return f"{readable[:40]}-{digest(columns)[:8]}"


def _plain_names(specification: Specification) -> list[str]:
    """The names that are neither Larch's nor made by the panel."""
    sample = specification.sample
    made = () if sample.on_cepii_flows else (*DUMMIES, "sector")
    return [
        name
        for name in specification.model.names
        if name not in made and not (sample.joins_agreements and agreement(name))
    ]


def _offered(source: Source, names: list[str]) -> set[str]:
    """The columns that the names could stand for; all of them if the header is not known."""
    columns = possible_columns(names)
    # A download's header is known only later, and a job's inputs must not change after it has run.
    if not columns or source.url:
        return columns
    state = (source.content(), source.how_read)
    header = source.remembered("header", state, lambda: _header(source))
    if header is None:
        return columns
    return {column for column in columns if column.casefold() in map(str.casefold, header)}


def _header(source: Source) -> list[str] | None:
    """None if it cannot be read. The job that meets the fault has the message for it."""
    # Here, as they take a second to import, and the header is remembered.
    from trade_study import parquet
    from trade_study.sources.parts import header_of

    try:
        if source.kept:
            return parquet.read_notes(source.converted).get("header")
        return header_of(source)
    except (OSError, ValueError):
        return None
