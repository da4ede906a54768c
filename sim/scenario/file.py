"""Scenarios as TOML: reading, `--set` overrides, and writing with comments."""

import copy
import re
import textwrap
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import tomli_w

from ...agents.charging.registry import STRATEGIES
from ...agents.routing.registry import POLICIES
from ...grids.common.errors import InputError, about
from ...grids.common.files import read_stored
from ...grids.common.plugins import names_a_class
from ...grids.feeder.stored import copy_in
from .presets import PRESETS
from .section import Section, dotted_keys, own_keys, unknown_key
from .settings import BUILT_IN, LISTS, ROUTES, SECTIONS, Scenario

MAX_BYTES = 10_000_000

# The keys that may hold a path, with the words that never are one.
PATH_KEYS: Mapping[str, Collection[str]] = {
    "fleet.travel": (BUILT_IN,),
    "fleet.models": ("uniform", "seo"),
    "grid.feeder": ("rbts4",),
    "grid.load_shapes": (BUILT_IN,),
    "roads.network": ("lattice",),
    "prices.day_ahead": (BUILT_IN,),
    "prices.real_time": (BUILT_IN,),
    "weather.temperature_c": (),
    "charging.strategy": STRATEGIES,
    "charging.tariff": (),
    "routing.policy": POLICIES,
}


def read_scenario(path: str | Path | None = None, overrides: Sequence[str] = ()) -> Scenario:
    """Read a scenario, and change some of its keys.

    Args:
        path: A TOML file, to which the paths in it are relative. None is the reference case.
        overrides: Texts such as "fleet.routine=500". Their paths are relative to the working
            folder.

    Returns:
        The checked settings.

    Raises:
        InputError: If the file cannot be read, a key is unknown, or a value is not allowed.
    """
    if path is None:
        return _overridden({}, overrides)
    values = _read_toml(Path(path))
    _use_stored_feeder(values, Path(path).parent)
    _anchor_paths(values, Path(path).parent)
    with about(f"{path} and its overrides" if overrides else path):
        return _overridden(values, overrides)


def as_scenario(scenario: Scenario | str | Path | None) -> Scenario:
    """A copy of a scenario, or the one in a file, or for None the reference case."""
    return override(scenario) if isinstance(scenario, Scenario) else read_scenario(scenario)


def override(scenario: Scenario, *overrides: str) -> Scenario:
    """A copy of `scenario`, changed by "KEY=VALUE" texts, with every path absolute."""
    return _overridden(own_keys(scenario), overrides)


def with_keys(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """The same, from Python's values by key."""
    values = own_keys(scenario)
    for name, value in changes.items():
        _set(values, name, value)
    return _overridden(values, ())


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
        choices[name] = [_parse_value(item.strip(), name) for item in items]
    return choices


def input_paths(scenario: Scenario) -> dict[str, Path]:
    """The files and folders that a scenario reads, by key."""
    return {name: path for name, _, path in _paths(scenario.model_dump(), Path.cwd())}


def scenario_toml(scenario: Scenario, *, pin_defaults: bool = True) -> str:
    """Every key with its value and meaning. Keys that have no value stand as comments.

    Without `pin_defaults`, so do all that the user has not set, so that a preset can act on them.
    """
    lines = ["# A Gridlane scenario. Run it with `gridlane run FILE`."]
    if not pin_defaults:
        lines.append("# A key behind a # has its default. Take the # off to change it.")
    lines += ["", *_key_lines(scenario, pin_defaults)]
    for name, section in SECTIONS.items():
        keys = _key_lines(getattr(scenario, name), pin_defaults)
        lines += ["", *_heading(section), f"[{name}]", *keys]
    for name, section in LISTS.items():
        lines += ["", *_heading(section)]
        for entry in getattr(scenario, name):
            lines += [f"[[{name}]]", *_key_lines(entry, True)]
        if not getattr(scenario, name):
            lines += [f"# [[{name}]]", *_key_lines(section.model_construct(), False)]
    return "\n".join(lines) + "\n"


def preset_notes(scenario: Scenario) -> list[str]:
    """What a user should know of the preset: that it may not suit, or which keys overrule it."""
    if scenario.preset == "paper" and scenario.grid.feeder != "rbts4":
        return [
            "The drivers are those of the paper's stylised case. To study your own feeder, set "
            'preset = "planning": real distances, plugging in by need, and chargers at customers.'
        ]
    overruled = [
        f"{section}.{name}"
        for section, defaults in PRESETS[scenario.preset].items()
        for name, value in defaults.items()
        if getattr(getattr(scenario, section), name) != value
    ]
    note = f"These keys overrule the preset {scenario.preset}: {', '.join(overruled)}."
    return [note] if overruled else []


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


def _key_lines(section: Section, pin_defaults: bool) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        if not isinstance(field.json_schema_extra, dict):
            continue
        value = getattr(section, name, None)
        if name == "daily_km" and value is None and name in section.model_fields_set:
            value = ROUTES  # as a comment, it would yield to the preset or the survey
        entry = f"{name} =" if value is None else f"{name} = {toml_value(value)}"
        if value is None or not (pin_defaults or name in {"format", *section.model_fields_set}):
            entry = f"# {entry}"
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
        _set(values, name, _parse_value(value, name))
    _anchor_paths(values, Path.cwd())
    return Scenario(**values)


def _set(values: dict[str, Any], name: str, value: Any) -> None:
    if hasattr(value, "tolist"):  # NumPy's
        value = value.tolist()
    value = copy.deepcopy(value)  # later keys, and paths, are written into tables
    if entry := re.fullmatch(r"(aggregators|events)\[(\d+)\]\.(\w+)", name):
        tables = values.get(entry[1], [])
        if not isinstance(tables, list) or int(entry[2]) >= len(tables):
            raise InputError(f"Cannot set {name}: there is no such entry of [[{entry[1]}]].")
        tables[int(entry[2])][entry[3]] = value
        return
    if ".".join(name.split(".")[:2]) not in dotted_keys(Scenario):
        raise InputError(unknown_key(Scenario, name))
    *parents, leaf = name.split(".")
    table = values
    for parent in parents:
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(f"Cannot set {name}: {parent} is not a table of keys.")
    table[leaf] = value


def _parse_value(text: str, name: str) -> Any:
    """TOML where it is TOML, and bare words as text, since shells eat quotes."""
    is_path = name in PATH_KEYS and name != "weather.temperature_c"  # a file may be named 2024
    try:
        value = tomllib.loads(f"key = {text}")["key"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]") and "{" not in text and not is_path:
            return [_parse_value(item.strip(), name) for item in text[1:-1].split(",")]
        return text
    return text if is_path and not isinstance(value, str) else value


def _paths(values: dict[str, Any], folder: Path) -> Iterator[tuple[str, dict[str, Any], Path]]:
    """Each key that names a file or folder, the table that holds it, and the absolute path."""
    keys = [(name, values.get(name.partition(".")[0]), words) for name, words in PATH_KEYS.items()]
    if isinstance(aggregators := values.get("aggregators"), list):
        keys += [(f"aggregators[{k}].strategy", t, STRATEGIES) for k, t in enumerate(aggregators)]
    for name, table, words in keys:
        leaf = name.rpartition(".")[2]
        value = table.get(leaf) if isinstance(table, dict) else None
        if not isinstance(value, str | Path) or value in words or "\0" in str(value):
            continue
        is_policy = leaf in ("policy", "strategy")
        if is_policy and names_a_class(str(value)):
            continue
        path = folder / Path(value).expanduser()
        # A bare word that is nowhere on disk is a built-in name, or a misspelling of one.
        if (path.is_dir() if is_policy else path.is_file()) or Path(value).stem != value:
            yield name, cast(dict[str, Any], table), path.resolve()


def _use_stored_feeder(values: dict[str, Any], folder: Path) -> None:
    """A result folder that has left its feeder behind runs on its own copy."""
    grid = values.get("grid")
    if not isinstance(grid, dict) or not isinstance(path := grid.get("feeder"), str):
        return
    if (copy := copy_in(folder, path)) and not (folder / path).is_file():
        grid["feeder"] = copy.name


def _anchor_paths(values: dict[str, Any], folder: Path) -> None:
    for name, table, path in list(_paths(values, folder)):
        table[name.rpartition(".")[2]] = str(path)
