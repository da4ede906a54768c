"""Scenarios as TOML: reading, `--set` overrides, and writing with comments."""

import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from ...grids.common.errors import InputError, about
from ...grids.common.files import read_stored
from .settings import BUILT_IN, LISTS, SECTIONS, Scenario, Section, dotted_keys, unknown_key

MAX_BYTES = 10_000_000
POLICIES = ("trained", "q-learning", "optimal", "greedy", "cheapest", "nearest")

# The keys that may hold a path, with the words that never are one.
PATH_KEYS: Mapping[str, tuple[str, ...]] = {
    "fleet.travel": (BUILT_IN,),
    "fleet.models": ("uniform", "seo"),
    "grid.feeder": ("rbts4",),
    "grid.load_shapes": (BUILT_IN,),
    "roads.network": ("lattice",),
    "prices.day_ahead": (BUILT_IN,),
    "prices.real_time": (BUILT_IN,),
    "charging.tariff": (),
    "routing.policy": POLICIES,
}


def read_scenario(path: str | Path | None = None, overrides: Sequence[str] = ()) -> Scenario:
    """A scenario file, or the reference case, changed by `overrides` such as "fleet.routine=500".

    Paths are relative to the file, and those in `overrides` to the working folder.
    """
    if path is None:
        return _overridden({}, overrides)
    values = _read_toml(Path(path))
    _anchor_paths(values, Path(path).parent)
    with about(f"{path} and its overrides" if overrides else path):
        return _overridden(values, overrides)


def as_scenario(scenario: Scenario | str | Path | None) -> Scenario:
    """A copy of a scenario, or the one in a file, or for None the reference case."""
    return override(scenario) if isinstance(scenario, Scenario) else read_scenario(scenario)


def override(scenario: Scenario, *overrides: str) -> Scenario:
    """A copy of `scenario`, changed by "KEY=VALUE" texts, with every path absolute."""
    # Section by section, as a key may have been assigned after the scenario was made.
    values = scenario.model_dump(exclude_unset=True) | scenario.model_dump(include=set(LISTS))
    values |= {name: getattr(scenario, name).model_dump(exclude_unset=True) for name in SECTIONS}
    return _overridden(values, overrides)


def parse_choices(texts: Sequence[str]) -> dict[str, list[Any]]:
    """Texts such as "fleet.routine=500,1000", as each key's list of values."""
    choices = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        # Commas inside quotes and brackets belong to a value.
        items = re.findall(
            r"""(?:"[^"]*"|'[^']*'|\[(?:[^][]|\[[^]]*\])*\]|\{[^}]*\}|[^,])+""", values
        )
        if not items or name in choices:
            raise InputError(f"Cannot vary {text!r}: write KEY=A,B, and each key once.")
        choices[name] = [_parse_value(item.strip(), is_path=name in PATH_KEYS) for item in items]
    return choices


def input_paths(scenario: Scenario) -> dict[str, Path]:
    """The files and folders that a scenario reads, by key."""
    return dict(_paths(scenario.model_dump(), Path.cwd()))


def scenario_toml(scenario: Scenario) -> str:
    """Every key with its value and meaning. Keys that are unset stand as comments."""
    lines = ["# A Gridlane scenario. Run it with `gridlane run FILE`.", "", *_key_lines(scenario)]
    for name, section in SECTIONS.items():
        lines += ["", *_heading(section), f"[{name}]", *_key_lines(getattr(scenario, name))]
    for name, section in LISTS.items():
        lines += ["", *_heading(section)]
        for entry in getattr(scenario, name):
            lines += [f"[[{name}]]", *_key_lines(entry)]
        if not getattr(scenario, name):
            lines += [f"# [[{name}]]", *_key_lines(section.model_construct(), unset=True)]
    return "\n".join(lines) + "\n"


def toml_value(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, dict):
        pairs = (f"{toml_value(name)} = {toml_value(item)}" for name, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").rstrip()


def _heading(section: type[Section]) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(section.__doc__ or "", 98)]


def _key_lines(section: Section, *, unset: bool = False) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        if not isinstance(field.json_schema_extra, dict):
            continue
        value = None if unset else getattr(section, name)
        entry = f"# {name} =" if value is None else f"{name} = {toml_value(value)}"
        unit = field.json_schema_extra["unit"]
        yield f"{entry:<34} # {field.description}" + (f" ({unit})" if unit else "")


def _read_toml(path: Path) -> dict[str, Any]:
    raw = read_stored(path, MAX_BYTES)
    try:
        # Windows editors add a byte-order mark, and PowerShell writes UTF-16.
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save it as UTF-8 TOML.") from None
    if not text.strip():
        raise InputError(f"{path} is empty. `gridlane init` writes a scenario to start from.")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Put Windows paths in single quotes." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None


def _overridden(values: dict[str, Any], overrides: Sequence[str]) -> Scenario:
    for text in overrides:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"Cannot set {text!r}: write KEY=VALUE, such as fleet.routine=500.")
        if ".".join(name.split(".")[:2]) not in dotted_keys():
            raise InputError(unknown_key(name))
        *parents, leaf = name.split(".")
        table = values
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"Cannot set {name}: {parent} is not a table of keys.")
        table[leaf] = _parse_value(value, is_path=name in PATH_KEYS)
    _anchor_paths(values, Path.cwd())
    return Scenario(**values)


def _parse_value(text: str, *, is_path: bool) -> Any:
    """TOML where it is TOML, and bare words as text, since shells eat quotes."""
    try:
        value = tomllib.loads(f"key = {text}")["key"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]") and "{" not in text and not is_path:
            return [_parse_value(item.strip(), is_path=False) for item in text[1:-1].split(",")]
        return text
    return text if is_path and not isinstance(value, str) else value


def _paths(values: dict[str, Any], folder: Path) -> Iterator[tuple[str, Path]]:
    for name, words in PATH_KEYS.items():
        section, leaf = name.split(".")
        table = values.get(section)
        value = table.get(leaf) if isinstance(table, dict) else None
        if not isinstance(value, str | Path) or value in words or "\0" in str(value):
            continue
        path = folder / Path(value).expanduser()
        # A bare word that is nowhere on disk is a built-in name, or a misspelling of one.
        is_there = path.is_dir() if name == "routing.policy" else path.is_file()
        if is_there or Path(value).stem != value:
            yield name, path.resolve()


def _anchor_paths(values: dict[str, Any], folder: Path) -> None:
    for name, path in list(_paths(values, folder)):
        section, leaf = name.split(".")
        values[section][leaf] = str(path)
