"""What a specification's panel needs: which sources, which of their columns, and so which files.

Some of these functions open a source. The rules call them only for the jobs of the present run.
"""

import re
from pathlib import Path
from typing import Any

from trade_study.job import SECTOR_LIST, StudyError, digest, read_json
from trade_study.plan import Specification, Study
from trade_study.settings import PAPER_SAMPLE
from trade_study.sources.locations import Source
from trade_study.terms import DUMMIES, TYPES, agreement, possible_columns


def wanted(specification: Specification) -> dict[str, Any]:
    """All the settings that a panel depends on."""
    keys = ("flows", "outcome", "sample", "lag", "coding", "by")
    return {"names": specification.names, **{key: specification.settings[key] for key in keys}}


def lagged_name(specification: Specification) -> str:
    return "lag{lag}_{coding}".format(**specification.settings)


def panel_name(study: Study, specification: Specification) -> str:
    """Specifications share a panel only with the baseline, so a new one renames no other's."""
    ours, baseline = wanted(specification), wanted(study.baseline)
    if specification.by_sector:
        return f"panels/{specification.folder}"
    if (
        specification.on_cepii_flows
        and ours | {k: baseline[k] for k in ("lag", "coding")} == baseline
    ):
        return f"panel_{lagged_name(specification)}"
    return "panels/baseline" if ours == baseline else f"panels/{specification.folder}"


def agreement_kinds(specification: Specification) -> set[str]:
    """The kinds of Larch's agreements that it uses."""
    joined = specification.settings["lag"] is not None
    return {term.column for term in map(agreement, specification.names) if term and joined}


def lagged_file(study: Study, specification: Specification) -> list[str]:
    needed = agreement_kinds(specification) & set(TYPES)
    return [f"{study.data}/interim/agreements_{lagged_name(specification)}.parquet"] * bool(needed)


def sources_of(study: Study, specification: Specification) -> list[Source]:
    """The flows, and every other source that has one of the names or may have one."""
    flows = study.sources[specification.settings["flows"]]
    found = [flows]
    if agreement_kinds(specification):
        found.append(study.sources["rta"])
    if "gravity" in flows.options.get("join", ()):
        gravity = study.sources["gravity"]
        found += [gravity] if _offered(gravity, _plain_names(specification)) else []
    # A name of Larch's counts here too, so that a second source with that name is an error.
    names = [*_plain_names(specification), *filter(agreement, specification.names)]
    if not specification.on_cepii_flows or set(names) != set(TYPES):
        extra = [source for source in study.sources.values() if source.section == "extra_data"]
        found += [source for source in extra if _offered(source, names)]
    return found


def usual_columns(study: Study, source: Source) -> list[str]:
    """Those that a source's first converted file holds beside the ones that it always has."""
    flow = study.baseline.settings["sample"]["flow"] or PAPER_SAMPLE["flow"]
    return [flow] if source.name == "gravity" else []


def further_columns(study: Study, specification: Specification, source: Source) -> list[str]:
    if source.name == "rta":
        return sorted(agreement_kinds(specification) - set(TYPES))
    columns = _offered(source, _plain_names(specification))
    if source.name == "gravity" and specification.on_cepii_flows:
        columns.add(specification.settings["sample"]["flow"])
    always = ["sector", "flow"] if source.section == "flows" else source.keys or []
    return sorted(columns - {*always, *usual_columns(study, source)})


def columns_called(study: Study, source: Source, name: str) -> list[str]:
    """The further columns that belong in the converted file of this name."""
    for specification in study.estimated:
        columns = further_columns(study, specification, source)
        if columns and _file_name(columns) == name:
            return columns
    raise StudyError(f"No specification needs the columns '{name}' of the {source.name} source.")


def converted_files(study: Study, specification: Specification) -> dict[str, list[str]]:
    """By source. Further columns get a file of their own, so that they outdate no other panel."""
    files = {}
    for source in sources_of(study, specification):
        if source.kept:
            further = sorted(map(Path.as_posix, Path(source.columns_folder).glob("[!.]*.parquet")))
        else:
            columns = further_columns(study, specification, source)
            further = [f"{source.columns_folder}/{_file_name(columns)}.parquet"] * bool(columns)
        files[source.name] = [source.converted, *further]
    return files


def panel_inputs(study: Study, specification: Specification) -> list[str]:
    files = converted_files(study, specification).values()
    return [file for of_source in files for file in of_source]


def sector_names(panels: str) -> list[str]:
    """Those of the files in a finished folder of panels by sector."""
    sectors = read_json(Path(panels, SECTOR_LIST))["sectors"].values()
    return [sector["file"] for sector in sectors if "file" in sector]


def _file_name(columns: list[str]) -> str:
    readable = re.sub(r"\W+", "-", " ".join(columns), flags=re.ASCII)
    return f"{readable[:40]}-{digest(columns)[:8]}"


def _plain_names(specification: Specification) -> list[str]:
    """The names that are neither Larch's nor made by the panel."""
    larch = specification.settings["lag"] is not None
    made = () if specification.on_cepii_flows else (*DUMMIES, "sector")
    return [n for n in specification.names if n not in made and not (larch and agreement(n))]


def _offered(source: Source, names: list[str]) -> set[str]:
    """The columns that the names could stand for; all of them if the header is not known."""
    columns = possible_columns(names)
    # A download's header is known only later, and a job's inputs must not change after it has run.
    if not columns or source.url:
        return columns
    state = (source.content(), source.keys, source.renamed)
    header = source.remembered("header", state, lambda: _header(source))
    if header is None:
        return columns
    return {column for column in columns if column.casefold() in map(str.casefold, header)}


def _header(source: Source) -> list[str] | None:
    """None if it cannot be read. The job that meets the fault has the message for it."""
    # Here, as they take a second to import, and the header is remembered.
    from trade_study import parquet
    from trade_study.sources.parts import offered, read_parts

    try:
        if source.kept:
            return parquet.read_notes(source.converted).get("header")
        return offered(source, read_parts(source)[0].header)
    except (OSError, ValueError):
        return None
