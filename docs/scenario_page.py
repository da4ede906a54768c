"""Writes scenario.md from the schema. Run it after changing a key."""

import re
from pathlib import Path

from gridlane.sim.scenario.file import toml_value
from gridlane.sim.scenario.presets import PRESETS
from gridlane.sim.scenario.settings import LISTS, SECTIONS, Scenario

HEAD = """# The scenario

<!-- Written by docs/scenario_page.py. -->

A scenario is a TOML file in which every key has a default. An unknown key is refused, with the
nearest known one. Paths are relative to the file, and in `--set` to the working folder.
[`examples/`](../examples) has commented ones.

```sh
gridlane init study.toml --set fleet.routine=200 --set day_ahead.scenarios=5
gridlane run study.toml --set charging.strategy=asap --out study
```

In Python, `read_scenario(path, ["KEY=VALUE"])` reads one, and
`Scenario(days=2, fleet={"routine": 500})` makes one.

A preset only changes defaults. Where `preset = "planning"` has its own, the table gives it after
the paper's. `gridlane init --preset planning` writes them.
"""
WORDS = {
    r"<class '(?:\w+\.)?(\w+)'>": r"\1",
    r"typing\.|Optional\[(.*)\]$| \| None": r"\1",
    r"Annotated\[(.*), FieldInfo.*": r"\1",
    r"list\[list.*": "list of pairs",
    r"float \| str": "number or text",
    r"dict\[.*": "table",
    r"Literal\[(.*)\]": r"\1",
    r"list\[int \| str\]": "list of names or numbers",
    r"list\[str\]": "list of names",
    r"datetime\.": "",
    r"\bstr\b": "text",
    r"\bint\b": "whole number",
    r"\bfloat\b": "number",
    r"\bbool\b": "true or false",
    "'": "`",
}


def type_of(annotation):
    text = str(annotation).replace("typing.", "")
    for pattern, words in WORDS.items():
        text = re.sub(pattern, words, text)
    return text


def table(section, planning):
    lines = ["| Key | Type | Unit | Default | Meaning |", "|---|---|---|---|---|"]
    for name, field in section.model_fields.items():
        if field.json_schema_extra:
            unset = "required" if field.is_required() else "unset" if field.default is None else ""
            default = unset or f"`{toml_value(field.default)}`"
            if name in planning:
                default += f"; planning: `{toml_value(planning[name])}`"
            cells = type_of(field.annotation), field.json_schema_extra["unit"], default
            lines.append(f"| `{name}` | {' | '.join(cells)} | {field.description} |")
    return "\n".join(lines)


def page():
    parts = [HEAD.strip(), table(Scenario, {})]
    for name, section in (SECTIONS | LISTS).items():
        heading = f"[[{name}]]" if name in LISTS else f"[{name}]"
        parts += [
            f"## `{heading}`",
            section.__doc__,
            table(section, PRESETS["planning"].get(name, {})),
        ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("scenario.md").write_text(page(), encoding="utf-8")
