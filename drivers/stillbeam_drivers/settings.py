"""The base of every table in a station file, a driver's options included."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ModelWrapValidatorHandler, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError


def suggest(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or all of them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(word.strip().lower(), names, n=1, cutoff=0.5)
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of: {', '.join(names)}"


def problem(key: tuple[str | int, ...], message: str, kind: str = "setting") -> InitErrorDetails:
    """One fault at one key, for `refuse`."""
    return InitErrorDetails(type=PydanticCustomError(kind, "{text}", {"text": message}), loc=key, input=None)


def refuse(problems: Iterable[InitErrorDetails]) -> None:
    """In a validator: raise these faults, if there are any, each under its own key."""
    if found := list(problems):
        raise ValidationError.from_exception_data("settings", found)


class Settings(BaseModel):
    """A table whose keys are all known. A key's docstring becomes its description in the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @classmethod
    def known_keys(cls, table: Mapping[str, Any]) -> set[str]:
        return {field.alias or name for name, field in cls.model_fields.items()}

    @model_validator(mode="wrap")
    @classmethod
    def _name_unknown_keys(cls, table: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(table, Mapping):
            return validate(table)
        known = cls.known_keys(table)
        refuse(problem((key,), f"unknown key; {suggest(str(key), known)}") for key in table if key not in known)
        return validate({key: cls._as_keyword(key, value) for key, value in table.items()})

    @classmethod
    def _as_keyword(cls, key: str, value: Any) -> Any:
        """A keyword may be typed in any letter case."""
        if not isinstance(value, str) or key not in cls.model_fields:
            return value
        kind = cls.model_fields[key].annotation
        literals = [each for each in (kind, *get_args(kind)) if get_origin(each) is Literal]
        keywords = [word for each in literals for word in get_args(each)]
        return value.strip().lower() if value not in keywords and value.strip().lower() in keywords else value
