"""The reference of the pipeline's settings, as Markdown, from their JSON schema."""

import json
from functools import reduce

KINDS = {
    "array": "a list",
    "boolean": "`true`, `false`",
    "integer": "a whole number",
    "null": "`null`",
    "number": "a number",
    "object": "a mapping",
    "string": "text",
}


def reference(schema):
    """A section for each top-level key, with an entry for each key below it."""
    lines, seen = [], {}
    for key, node in schema["properties"].items():
        node = resolved(node, schema)
        lines += [f"## {key}", node.get("description", ""), *entries(key, node, schema, seen)]
    return "\n\n".join(lines)


def resolved(node, schema):
    """The node with all that it refers to. What it states itself prevails."""
    if not isinstance(node, dict):
        return {}
    if "$ref" not in node:
        return node
    target = reduce(dict.get, node["$ref"].split("/")[1:], schema)
    target = resolved(target, schema)
    merged = {**target, **node}
    merged["properties"] = target.get("properties") or node.get("properties", {})
    del merged["$ref"]
    return merged


def alternatives(node, schema):
    return [resolved(each, schema) for each in node.get("anyOf", []) + node.get("oneOf", [])]


def entries(path, node, schema, seen):
    keys = node.get("properties", {})
    if keys and id(keys) in seen:
        yield f"`{path}` takes the keys of `{seen[id(keys)]}`."
        return
    if keys:
        seen[id(keys)] = path
    for key, child in keys.items():
        child = resolved(child, schema)
        if "description" not in child:  # It only narrows a key that is described elsewhere.
            continue
        facts = values(child, schema)
        if "default" in child:
            facts += f" Default: {literal(child['default'])}."
        elif key in node.get("required", []) and "NAME" in path:
            facts += " Required."
        description = " ".join(child.get("description", "").split())
        yield f"`{path}.{key}`\n: " + "\\\n  ".join(filter(None, [description, facts.strip()]))
        yield from entries(f"{path}.{key}", child, schema, seen)
    for each in alternatives(node, schema):
        yield from entries(path, each, schema, seen)
    if named := resolved(node.get("additionalProperties"), schema):
        yield from entries(f"{path}.NAME", named, schema, seen)


def literal(value):
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def values(node, schema):
    options = ", ".join(dict.fromkeys(choices(node, schema)))
    return f"Values: {options}." if options else ""


def choices(node, schema):
    if "enum" in node:
        return [literal(value) for value in node["enum"]]
    if "const" in node:
        return [literal(node["const"])]
    kinds = node.get("type", [])
    found = [KINDS[kind] for kind in ([kinds] if isinstance(kinds, str) else kinds)]
    if items := resolved(node.get("items"), schema).get("enum"):
        listed = f"a list of any of {', '.join(map(literal, items))}"
        found = [listed if kind == KINDS["array"] else kind for kind in found]
    return found + [kind for each in alternatives(node, schema) for kind in choices(each, schema)]
