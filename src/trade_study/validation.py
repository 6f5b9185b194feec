"""Checks the configuration as it is written, before any of it is interpreted.

Every job loads this module with its settings, so the libraries are imported where they are used.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from trade_study.common.errors import InvalidError

_YAML_WORDS = (
    "YAML reads NO, yes, on and the like as true or false. Put the word in quotes, as in 'NO'."
)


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


def refuse_repeated_keys(files: Iterable[Path]) -> None:
    """YAML's readers keep the last of two equal keys, and drop the first without a word."""
    import yaml

    def repeats(node: yaml.Node | None, file: Path) -> Iterator[str]:
        if not isinstance(node, yaml.MappingNode):
            return
        lines: dict[str, int] = {}
        for key, value in node.value:
            name, line = str(key.value), key.start_mark.line + 1
            if name in lines and name != "<<":
                yield (
                    f"'{file.name}' has the key '{name}' twice, in lines {lines[name]} and {line}. "
                    "Join the two, or rename one."
                )
            lines[name] = line
            yield from repeats(value, file)

    problems: list[str] = []
    for file in files:
        # JSON may be indented with tabs, which YAML refuses.
        text = file.read_text(encoding="utf-8").expandtabs(1)
        problems += repeats(yaml.compose(text), file)
    if problems:
        raise InvalidError(*problems)


def validate(config: Mapping[str, Any], schema: Path) -> None:
    import jsonschema
    import yaml

    base = jsonschema.Draft202012Validator
    # JSON Schema takes 1.0 for an integer, which would then name files and index years.
    strict = base.TYPE_CHECKER.redefine("integer", lambda _, value: type(value) is int)
    validator = jsonschema.validators.extend(base, type_checker=strict)
    problems = []
    for error in validator(yaml.safe_load(schema.read_text(encoding="utf-8"))).iter_errors(config):
        message = error.message
        if isinstance(error.instance, bool) and error.validator == "type":
            message = f"{message}. {_YAML_WORDS}"
        elif error.validator == "pattern" and "description" in error.schema:
            message = f"{error.instance!r} does not match the form: {error.schema['description']}"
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
