"""Rewrites the OpenAPI document so that generated clients are well typed.

A generator gives each operation one type of reply. So a query parameter that changes the type is
left out of the document, and each other type has a route of its own.
"""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from flask import Flask

Document = dict[str, Any]

_JSON = "application/json"
_SCHEMAS = "#/components/schemas/"
_READING = {"type": ["number", "string", "null"]}
# Shared schemas, used for every object field of the same name.
_NAMED = {
    "Metadata": {"type": "object", "additionalProperties": True},
    "Readings": {
        "type": "object",
        "additionalProperties": {"anyOf": [_READING, {"type": "array", "items": _READING}]},
    },
}
# The names of a policy's input schemas. An input may nest its rules and omit fields, which a policy
# in a reply never does.
_WRITTEN = {"Policy": "WrittenPolicy", "Tree": "RuleTree", "Node": "Rule", "Branch": "RuleBranch"}
_ALWAYS_SENT = {"Policy": ["format", "metrics", "nodes", "trees"], "Node": ["id"]}


def add_format_routes(app: Flask) -> None:
    """Adds `/policy.svg` as an alias of `/policy?format=svg`, and so on for each such route."""
    for rule in list(app.url_map.iter_rules()):
        entry = getattr(app.view_functions[rule.endpoint], "_apidoc", {}).get("manual_doc", {})
        if _has_text_formats(entry):
            app.add_url_rule(f"{rule.rule}.<format>", rule.endpoint, methods=["GET"])


def typed(document: Document, *, one_reply_type: bool) -> Document:
    document = deepcopy(document)
    _drop_unused(document)
    _add_text_operations(document["paths"], one_reply_type)
    if one_reply_type:
        submit = document["paths"]["/v1/jobs"]["post"]
        _pop_parameter(submit, "validate_only")
        del submit["responses"]["200"]
    schemas = document["components"]["schemas"]
    _type_policies(schemas)
    schemas |= deepcopy(_NAMED)
    schemas["Example"]["properties"]["request"] = _submitted(document)
    for owner, name, field in _fields(schemas):
        if owner + name.title().replace("_", "") in schemas and "$ref" not in field:
            field["title"] = f"{name} field"  # Avoids a name clash in openapi-python-client.
        if name.title() in _NAMED and "object" in field.get("type", ()):
            _replace(field, _to(name.title()))
        if "default" in field:
            # openapi-typescript would make the field required.
            default = str(field.pop("default")).lower()
            field["description"] = f"{field.get('description', '')} Default: {default}.".strip()
    return document


def _drop_unused(document: Document) -> None:
    """Removes flask-smorest's error and pagination schemas, which this API never sends."""
    components = document["components"]
    del components["responses"], components["schemas"]["Error"]
    del components["schemas"]["PaginationMetadata"]
    components.pop("headers", None)
    for item in document["paths"].values():
        for method in item.keys() - {"parameters"}:
            item[method]["responses"].pop("default", None)


def _has_text_formats(operation: Document) -> bool:
    content = operation.get("responses", {}).get("200", {}).get("content", {})
    return _JSON in content and len(content) > 1


def _add_text_operations(paths: Document, one_reply_type: bool) -> None:
    for path, item in list(paths.items()):
        paths[path] = paths.pop(path)  # Reinserted, so each text route follows its JSON route.
        if not _has_text_formats(item.get("get", {})):
            continue
        text = deepcopy(item["get"])
        format = _pop_parameter(text, "format")
        choices = [choice for choice in format["schema"]["enum"] if choice != "json"]
        format |= {"in": "path", "required": True, "schema": {"type": "string", "enum": choices}}
        text["parameters"].insert(0, format)
        text["operationId"] += "_as_text"
        text["summary"] += ", as text"
        text["description"] = f"The same as `{path}?format=...`."
        del text["responses"]["200"]["content"][_JSON]
        paths[f"{path}.{{format}}"] = {"get": text, "parameters": item.get("parameters", [])}
        if one_reply_type:
            _pop_parameter(item["get"], "format")
            reply = item["get"]["responses"]["200"]
            reply["content"] = {_JSON: reply["content"][_JSON]}


def _pop_parameter(operation: Document, name: str) -> Document:
    found: Document = next(each for each in operation["parameters"] if each["name"] == name)
    operation["parameters"].remove(found)
    return found


def _type_policies(schemas: Document) -> None:
    for name, written in _WRITTEN.items():
        schemas[written] = _renamed(schemas[name])
        for key, field in schemas[name]["properties"].items():
            if key not in ("from", "below"):
                _drop_null(field)
        required = {*schemas[name].get("required", ()), *_ALWAYS_SENT.get(name, ())}
        schemas[name]["required"] = sorted(required)
    for name, key in (("Tree", "root"), ("Branch", "next")):
        schemas[name]["properties"][key] = {"type": "integer", "description": "A node's id."}
        targets = [{"type": "integer"}, {"type": "string"}, _to("Rule")]
        _replace(schemas[_WRITTEN[name]]["properties"][key], {"anyOf": targets})
    for name, schema in schemas.items():
        if name.endswith("Request") and "policy" in schema["properties"]:
            forms = [_to("Policy"), _to("WrittenPolicy"), _to("Rule"), {"type": "string"}]
            _replace(schema["properties"]["policy"], {"anyOf": forms})


def _submitted(document: Document) -> Document:
    body: Document = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"][_JSON]
    return dict(body["schema"])


def _fields(schemas: Document) -> Iterator[tuple[str, str, Document]]:
    for owner, schema in schemas.items():
        yield from ((owner, name, field) for name, field in schema.get("properties", {}).items())


def _to(name: str) -> Document:
    return {"$ref": _SCHEMAS + name}


def _replace(field: Document, shape: Document) -> None:
    about = {key: field[key] for key in field.keys() & {"description"}}
    field.clear()
    field |= shape | about


def _drop_null(field: Document) -> None:
    if field.get("anyOf", [])[1:] == [{"type": "null"}]:
        _replace(field, field["anyOf"][0])
    elif isinstance(field.get("type"), list) and field["type"][1:] == ["null"]:
        field["type"] = field["type"][0]


def _renamed(part: Any) -> Any:
    """Copies a schema, pointing its references at the input schemas in `_WRITTEN`."""
    if isinstance(part, dict):
        if (name := part.get("$ref", "").removeprefix(_SCHEMAS)) in _WRITTEN:
            return part | _to(_WRITTEN[name])
        return {key: _renamed(value) for key, value in part.items()}
    return list(map(_renamed, part)) if isinstance(part, list) else part
