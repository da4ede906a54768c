"""How tables of keys behave: what they refuse, how a preset fills them, and their messages."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ...grids.common.errors import InputError, did_you_mean
from .presets import PRESETS


def key(default: Any, meaning: str, unit: str = "", **bounds: Any) -> Any:
    """A scenario key. `gridlane init` and the manual are written from these."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **bounds)


def share(default: float | None, meaning: str) -> Any:
    return key(default, meaning, "0 to 1", ge=0, le=1)


class Section(BaseModel):
    """A table of keys that refuses any it does not know."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, validate_assignment=True, coerce_numbers_to_str=True
    )

    def __setattr__(self, name: str, value: Any) -> None:
        # pydantic stores a value before it checks the keys against each other.
        values, given = dict(vars(self)), set(self.model_fields_set)
        try:
            super().__setattr__(name, value)
        except ValueError:
            vars(self).update(values)
            self.model_fields_set.intersection_update(given)
            raise

    def _given(self) -> dict[str, Any]:
        """The keys that the user has set, or has filled in place, as `prices.columns`."""
        filled = {name for name, value in self if isinstance(value, dict) and value}
        return self.model_dump(include=self.model_fields_set | filled)

    @model_validator(mode="before")
    @classmethod
    def _read_loosely_typed(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        for name, value in values.items():
            field = cls.model_fields.get(name)
            if field and isinstance(value, bool) and field.annotation is not bool:
                raise ValueError(f"{name} is not a switch, so it cannot be {str(value).lower()}")
        return {k: str(v) if isinstance(v, PurePath) else v for k, v in values.items()}


class Sections(Section):
    """A table of sections, whose key `preset` gives defaults to all of them."""

    def __init__(self, /, **values: Any) -> None:
        preset_keys = {}
        for name, section in sections_of(type(self)).items():
            own = values.get(name, {})
            own = own._given() if isinstance(own, section) else own
            if isinstance(own, dict):
                defaults = PRESETS.get(str(values.get("preset")), {}).get(name, {})
                preset_keys[name] = defaults.keys() - own.keys(), name in values
                values[name] = {**defaults, **own}
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_explain(type(self), error.errors()[0])) from None
        # What the preset gave counts as unset, so that another preset can replace it.
        for name, (keys, was_given) in preset_keys.items():
            getattr(self, name).model_fields_set.difference_update(keys)
            if not was_given:
                self.model_fields_set.discard(name)

    def __setattr__(self, name: str, value: Any) -> None:
        sections = sections_of(type(self))
        if name != "preset" and name not in sections:
            super().__setattr__(name, value)
            return
        changed = type(self)(**own_keys(self) | {name: value})
        vars(self).update({k: getattr(changed, k) for k in (sections if name == "preset" else ())})
        super().__setattr__(name, getattr(changed, name))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy as pydantic makes it, in which a new preset has acted.

        Args:
            update: New values, by the name of a section or of a key outside them.
            deep: Whether the sections are copied too.

        Returns:
            The copy.
        """
        copy = super().model_copy(update=update, deep=deep)
        if update and "preset" in update:
            copy.__setattr__("preset", update["preset"])
        return copy


def sections_of(table: type[Sections]) -> dict[str, type[Section]]:
    """The fields that hold one section."""
    return {
        name: field.annotation
        for name, field in table.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
    }


def lists_of(table: type[Sections]) -> dict[str, type[Section]]:
    """The fields that hold a list of sections."""
    return {
        name: get_args(field.annotation)[0]
        for name, field in table.model_fields.items()
        if get_origin(field.annotation) is list
    }


def own_keys(scenario: Sections) -> dict[str, Any]:
    """The keys that the user has set, by section."""
    # Section by section, as a key may have been assigned after the scenario was made.
    lists, sections = lists_of(type(scenario)), sections_of(type(scenario))
    values = scenario.model_dump(exclude_unset=True) | scenario.model_dump(include=set(lists))
    return values | {name: getattr(scenario, name)._given() for name in sections}


def dotted_keys(table: type[Sections]) -> list[str]:
    """Every key, spelled as `--set` takes it."""
    nested = [f"{name}.{k}" for name, each in sections_of(table).items() for k in each.model_fields]
    return [*table.model_fields, *nested]


def unknown_key(table: type[Sections], name: str) -> str:
    """The message for a key that does not exist."""
    known = dotted_keys(table)
    # A right key in the wrong section is a commoner slip than a misspelling.
    moved = [k for k in known if k.rpartition(".")[2] == name.rpartition(".")[2]]
    return f"unknown key {name!r}. {did_you_mean(name, moved or known)}"


def _explain(table: type[Sections], error: Any) -> str:
    location = error["loc"]
    name = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    if error["type"] == "extra_forbidden":
        if location[0] in (lists := lists_of(table)):
            known = lists[location[0]].model_fields
            return f"unknown key {name!r}. {did_you_mean(location[-1], known)}"
        return unknown_key(table, name)
    if error["type"] == "missing":
        return f"{name} is missing."
    if error["type"] == "value_error":
        return f"{name}: {error['ctx']['error']}.".removeprefix(": ")
    demand = error["msg"].replace("Input should", "must", 1)
    if error["type"] == "model_type":
        demand = "must be a table of keys"
    return f"{name} = {error['input']!r}: {demand}."
