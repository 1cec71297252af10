"""Checks a document against its schema, and reports every fault at its file and line."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from nzdispatch.errors import InputError, Problem
from nzdispatch.inputs.document import Document, Keys, as_missing, problem_at
from nzdispatch.inputs.fields import Section, closest, suggest
from nzdispatch.inputs.numbers import describe
from nzdispatch.inputs.shapes import Shape, shape_of

_Schema = TypeVar("_Schema", bound=Section)
_MOST_DESCRIBED = 200  # finding a near name is slow, and nobody reads further


class ItemError(ValueError):
    """Raised by a check on a list or section, to blame one entry below it."""

    def __init__(self, message: str, *keys: str | int) -> None:
        super().__init__(message)
        self.keys = keys


class MissingItemError(ItemError):
    """An ItemError for an entry that is left out."""


def validate(
    schema: type[_Schema], document: Document, file: str, in_place_of: Document | None = None
) -> _Schema:
    """Raises InputError with every fault.

    For any top-level key in `in_place_of`, the schema checks that value instead of the document's.
    """
    shape = shape_of(schema)
    unknown = list(_unknown_names(document, document, shape, []))
    problems: list[Problem] = []
    for keys, name, section in unknown[:_MOST_DESCRIBED]:
        nearest = suggest(name, document.get(section, {}), section)
        message = f"unknown name: `{section}` has no '{name}'. {nearest}"
        problems.append(as_missing(problem_at(document, file, keys, message), (section, name)))
    unlisted = len(unknown[_MOST_DESCRIBED:])
    try:
        validated = schema.model_validate({**document, **(in_place_of or {})})
    except ValidationError as error:
        errors = error.errors(include_url=False)
        problems += _as_problems(errors[:_MOST_DESCRIBED], shape, document, file)
        unlisted += len(errors[_MOST_DESCRIBED:])
    if problems:
        raise InputError(in_file_order(problems), unlisted)
    return validated


def in_file_order(problems: list[Problem]) -> list[Problem]:
    return sorted(problems, key=lambda problem: (problem.file, problem.line or 0))


def _as_problems(
    errors: list[Any], root: Shape, document: Document, file: str
) -> Iterator[Problem]:
    # A misspelt key is one fault, though it also leaves the right key missing.
    intended_keys = {
        (*error["loc"][:-1], closest(error["loc"][-1], root.at(error["loc"][:-1]).fields))
        for error in errors
        if error["type"] == "extra_forbidden"
    }
    for error in errors:
        keys = tuple(key for key in error["loc"] if key != "[key]")
        if error["type"] != "missing" or keys not in intended_keys:
            cause = error.get("ctx", {}).get("error")
            blamed_keys = (*keys, *getattr(cause, "keys", ()))
            problem = problem_at(document, file, blamed_keys, _error_message(error, keys, root))
            is_missing = error["type"] == "missing" or isinstance(cause, MissingItemError)
            yield as_missing(problem) if is_missing else problem


def _error_message(error: Mapping[str, Any], keys: Keys, root: Shape) -> str:
    described = describe(error["input"])
    match error["type"]:
        case "value_error":
            return str(error["ctx"]["error"])
        case "missing":
            return f"is missing. Add `{keys[-1]}:`"
        case "extra_forbidden" if ":" in str(keys[-1]):
            return "unknown key. Put a space after the colon"
        case "extra_forbidden":
            return f"unknown key. {suggest(str(keys[-1]), root.at(keys[:-1]).fields)}"
        case "tuple_type":
            return (
                f"expected a list, not {described}. Put it in [brackets], or start items with '- '"
            )
        case "model_type":
            return f"expected a mapping of {', '.join(root.at(keys).fields)}, not {described}"
        case "dict_type":
            return f"expected a mapping with a name for each entry, not {described}"
    return str(error["msg"])


def _unknown_names(
    document: Document, node: Any, shape: Shape, keys: list[str | int]
) -> Iterator[tuple[Keys, str, str]]:
    """Each name that a user wrote and that matches no entry: its keys, itself, and the section.

    A market case's own references are not checked, so removing one of its offers or branches
    also takes it out of the case's constraints and risk groups.
    """
    if isinstance(node, str) and shape.name_in and _is_unknown(node, shape, document):
        yield keys, node, shape.name_in.section
    if shape.section is None and shape.item is None:
        return
    for key in getattr(node, "places", ()):
        if shape.names and shape.names.holds_names and isinstance(key, str):
            yield from _unknown_names(document, key, shape.names, [*keys, key])
        if (child := shape.child(key)).holds_names:
            yield from _unknown_names(document, node[key], child, [*keys, key])


def _is_unknown(name: str, shape: Shape, document: Document) -> bool:
    assert shape.name_in is not None
    assert shape.leaf is not None
    try:
        name = shape.leaf.parse(name)
    except ValueError:
        return False  # validation reports it
    known = document.get(shape.name_in.section, {})
    if not isinstance(known, Mapping) or name in known:
        return False
    choices = shape.leaf.json_schema.get("enum")
    # If the section itself has an invalid key, that key is reported as the one fault.
    return not choices or all(key in choices for key in known)
