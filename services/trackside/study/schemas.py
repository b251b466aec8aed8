"""Each key's meaning, and the JSON Schemas with which an editor can check a study or site file as it is typed."""

import tomllib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from trackside.study.design import Study
from trackside.study.site import Site

FILES: dict[str, type[BaseModel]] = {"study": Study, "site": Site}
_TEXT, _NUMBER = {"type": "string"}, {"type": "number"}
# The short forms that validators take beside a key's own type.
_ALSO: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("text", "min_label", "max_label", "blocks", "between"), _TEXT),
    **dict.fromkeys(("steps_s", "start_m"), _NUMBER),
}


@cache
def _meanings() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("meanings.toml").read_text(encoding="utf-8"))


def meaning(model: type[BaseModel], key: str = "_") -> str | None:
    """Of a key or, without one, of the table."""
    return next(filter(None, (_meanings().get(base.__name__, {}).get(key) for base in model.__mro__)), None)


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)


def every_model(model: type[BaseModel]) -> Iterator[type[BaseModel]]:
    yield model
    for field in model.model_fields.values():
        for inner in models_in(field.annotation):
            yield from every_model(inner)


def json_schema(file: str) -> dict[str, Any]:
    schema = FILES[file].model_json_schema()
    tables = schema["$defs"]
    for model in dict.fromkeys(every_model(FILES[file])):
        table = tables.get(model.__name__, schema)
        table["description"] = meaning(model) or model.__name__
        for key, field in model.model_fields.items():
            own = (
                _with_none(table["properties"][key])
                if key in ("overlap_pct", "time_gap_s")
                else table["properties"][key]
            )
            words = meaning(model, key) or meaning(next(models_in(field.annotation)))
            table["properties"][key] = ({"anyOf": [own, _ALSO[key]]} if key in _ALSO else own) | {"description": words}
    for name in tables.keys() & {"Rule", "Choice"}:
        tables[name] = {"anyOf": [_TEXT, tables[name]]}
    return schema


def _with_none(part: Any) -> Any:
    """TOML has no null, so a file writes the word."""
    if part == {"type": "null"}:
        return {"enum": ["none", None]}
    if isinstance(part, list):
        return list(map(_with_none, part))
    return {key: _with_none(value) for key, value in part.items()} if isinstance(part, dict) else part
