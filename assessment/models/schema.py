"""The JSON Schema of specs, for editors."""

from typing import Any

from pydantic.json_schema import models_json_schema

from assessment.inputs.priors import FAMILY_KEYS
from assessment.inputs.spec_files import POSTERIOR
from assessment.models.loading import MODELS

_PRIOR = {
    "description": "A number, a prior, or one for each name.",
    "type": ["number", "object", "array"],
    "properties": {"dist": {"enum": [*FAMILY_KEYS, POSTERIOR]}},
}
_LAYER_KEYS = {
    "extends": {"type": "string"},
    "without": {"type": "array", "items": {"type": "string"}},
}


def spec_schema() -> dict[str, Any]:
    """No key is required, as a spec may inherit it, and its model too."""
    kinds = [(own.spec_type, "validation") for own in MODELS.values()]
    found, schema = models_json_schema(kinds)  # type: ignore[arg-type]
    references = {name: found[own.spec_type, "validation"] for name, own in MODELS.items()}
    for section in schema["$defs"].values():
        section.pop("required", None)
        keys = section.get("properties", {})
        for key, own in keys.items():
            if own.keys() <= {"default", "title"} and key != "assessment":
                own.update(_PRIOR)
            if key in ("profiles", "reporting_by"):  # these take a shorthand too
                keys[key] = {"anyOf": [own, {"type": ["array", "string"]}]}
        if section["title"].endswith("Priors"):
            keys["from"] = {"type": "string"}
        if "model" in keys:
            keys |= _LAYER_KEYS
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A spec of the assessment package",
        "type": "object",
        "properties": {"model": {"enum": list(MODELS)}},
        "allOf": [
            {"if": {"properties": {"model": {"const": name}}, "required": ["model"]}, "then": own}
            for name, own in references.items()
        ],
        "if": {"required": ["model"]},
        "else": {"anyOf": list(references.values())},
        **schema,
    }
