"""The settings as the package passes them on, without a path of this machine or a secret."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from trade_study.config.sources import Source, locate
from trade_study.config.study import Study

_SECTIONS = ("sources", "flows", "extra_data")


@dataclass(frozen=True)
class Handover:
    """Two files, as here: what is stated on top of config.yaml can mean more than what is in it."""

    defaults: str  # The text of config.yaml.
    stated: str
    sources: Mapping[str, Source]  # As the package's own run finds them.


def hand_over(study: Study, defaults_file: Path, checksums: Mapping[str, str]) -> Handover:
    """`checksums` are those of the sources in use, which the package then insists on."""
    defaults = _plain(yaml.safe_load(defaults_file.read_text("utf-8")))
    stated = _plain(study.stated)
    entries: dict[str, dict[str, Any]] = {section: {} for section in _SECTIONS}
    for name, source in study.sources.items():
        entries[source.section][name] = {"url": _url(source, is_used=name in checksums)}
    for section in _SECTIONS:
        for settings in (defaults, stated):
            for name, entry in (settings.get(section) or {}).items():
                if entry and "url" in entry:  # The user may have removed the source.
                    entry.update(entries[section].get(name, {"url": name}))
    for name, content in checksums.items():
        stated.setdefault(study.sources[name].section, {}).setdefault(name, {})["sha256"] = content
    keyed = {n: e | {"keys": study.sources[n].keys} for n, e in entries["extra_data"].items()}
    return Handover(
        defaults=_text(defaults, "The defaults. settings.yaml has what this study sets on top."),
        stated=_text(stated, "What this study sets on top of config.yaml."),
        sources=locate(entries["sources"], study.data, extra_data=keyed, flows=entries["flows"]),
    )


def is_public(source: Source) -> bool:
    """A query, a fragment or a login may hold a secret."""
    return source.url is not None and not set(source.url) & set("?#@")


def is_included(source: Source) -> bool:
    return source.shareable and source.path.exists()


def _url(source: Source, *, is_used: bool) -> str:
    if is_public(source) and not (is_used and is_included(source)):
        return str(source.url)
    name = source.path.name.lstrip(".") or source.name
    return f"{source.data}/raw/{source.name}/{name}"


def _plain(value: Any) -> Any:
    """A deep copy in YAML's own types, in which no two entries are one object."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def _text(settings: Mapping[str, Any], comment: str) -> str:
    body = yaml.safe_dump(_plain(settings), sort_keys=False, allow_unicode=True, width=100)
    return f"# {comment}\n{body}"
