"""Checks the configuration as it is written, before any of it is interpreted."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from trade_study.common.errors import InvalidError

_YAML_WORDS = (
    "YAML reads NO, yes, on and the like as true or false. Put the word in quotes, as in 'NO'."
)
_LISTS_OF_CODES = ("include", "exclude", "sectors", "countries")
_MAPS_OF_CODES = ("groups", "where")


def typed(value: Any) -> Any:
    """The values of --config, in which Snakemake leaves everything inside braces as text."""
    if isinstance(value, Mapping):
        return {key: typed(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [typed(inner) for inner in value]
    if not isinstance(value, str):
        return value
    try:
        # JSON's rules keep codes such as NO and 004 as text, which YAML's would not.
        return json.loads(value.lower() if value in ("True", "False") else value)
    except ValueError:
        return value


def refuse_misreadings(files: Iterable[Path]) -> None:
    """YAML's readers change these without a word: a key that is there twice, and codes."""
    problems: list[str] = []
    for file in files:
        # JSON may be indented with tabs, which YAML refuses.
        text = file.read_text(encoding="utf-8").expandtabs(1)
        problems += (f"'{file.name}' {problem}" for problem in _misread(yaml.compose(text)))
    if problems:
        raise InvalidError(*dict.fromkeys(problems))


def _misread(node: Any, *, holds_codes: bool = False) -> Iterator[str]:
    kind = getattr(node, "id", None)
    if kind == "mapping":
        lines: dict[str, int] = {}
        for key, value in node.value:
            name, line = str(key.value), key.start_mark.line + 1
            if name in lines and name != "<<":
                yield (
                    f"has the key '{name}' twice, in lines {lines[name]} and {line}. Join the "
                    "two, or rename one."
                )
            lines[name] = line
            # A specification may be called "sectors" too.
            of_codes = name in _MAPS_OF_CODES or (name in _LISTS_OF_CODES and value.id != "mapping")
            yield from _misread(value, holds_codes=holds_codes or of_codes)
    elif kind == "sequence":
        for item in node.value:
            yield from _misread(item, holds_codes=holds_codes)
    elif kind == "scalar" and holds_codes and node.tag.endswith((":int", ":float")):
        number = str(yaml.safe_load(node.value))
        if number != node.value:
            yield (
                f"has the code {node.value} in line {node.start_mark.line + 1}, which YAML reads "
                f"as the number {number}. Put it in quotes, as in '{node.value}'."
            )


def validate(config: Mapping[str, Any], schema: Path) -> None:
    base = jsonschema.Draft202012Validator
    # JSON Schema takes 1.0 for an integer, which would then name files and index years.
    strict = base.TYPE_CHECKER.redefine("integer", lambda _, value: type(value) is int)
    validator = jsonschema.validators.extend(base, type_checker=strict)
    problems = []
    # The compiled reader, where there is one, spares every run a tenth of a second.
    rules = yaml.load(schema.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    for error in validator(rules).iter_errors(config):
        message = error.message
        if isinstance(error.instance, bool) and error.validator == "type":
            message = f"{message}. {_YAML_WORDS}"
        elif error.validator == "pattern" and "title" in error.schema:
            message = f"{error.instance!r} does not match the form: {error.schema['title']}"
        problems.append(f"{'.'.join(map(str, error.path)) or 'top level'}: {message}")
    if problems:
        raise InvalidError(*problems)


def require_distinct(names: Iterable[str], reserved: Iterable[str] = ()) -> None:
    """Names become files and folders, which some systems do not tell apart by case."""
    taken = set(reserved)
    for name in map(str.casefold, names):
        if name in taken:
            raise InvalidError(f"the name '{name}' is taken by a target, source or specification.")
        taken.add(name)
