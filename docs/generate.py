"""Writes tables.md, settings.md and the steps of architecture.md from their declarations."""

import json
import typing
from pathlib import Path

from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.data_contracts.flags import FLAG_BY_NAME
from lossworks.data_contracts.row_checks import key_rules
from lossworks.pipelines.settings import ProjectSettings
from lossworks.transforms.catalog import SECTIONS, STEPS, feeders_of
from lossworks.transforms.settings import Section
from lossworks.transforms.steps import options_of

NOTICE = "<!-- Written by docs/generate.py. Edit the source, not this file. -->\n"
TYPES = {"origin": "period", "valuation": "date or period"}


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(" ".join(c.split()) for c in line) + " |\n" for line in lines)


def input_table(table):
    rows = [
        (
            f"**`{c.name}`**" if c.required else f"`{c.name}`",
            TYPES.get(c.kind, c.kind),
            c.doc + " Blank is 0." * c.blank_is_zero,
            ", ".join((*c.synonyms, *c.fallbacks)),
        )
        for c in table.columns
    ]
    text = f"### `{table.name}`\n\n{table.doc}"
    text += "".join(f" It needs one of {', '.join(f'`{n}`' for n in g)}." for g in table.one_of)
    text += "\n\n" + markdown(["Column", "Type", "Meaning", "Also read from"], rows)
    rules = [
        (f"`{rule.name}`", rule.action, f"`{rule.column}` {rule.problem.split('. ')[0]}.")
        for rule in (*table.rules, *key_rules(table))
    ]
    return text + ("\n" + markdown(["Rule", "Default", "Broken when"], rules) if rules else "")


def result_table(table):
    rows = [(f"`{c.name}`", c.doc) for c in table.columns if c.name != "flags"]
    return f"### `{table.name}`\n\n{table.doc}\n\n" + markdown(["Column", "Meaning"], rows)


def tables_page():
    return "\n".join(
        [
            NOTICE,
            "# Tables\n",
            "[Inputs](#inputs), [results](#results) and [flags](#flags).\n",
            "## Inputs\n",
            "Columns in bold are required. Any table may carry the segment columns, and other\n"
            "columns are kept. Besides the rules listed, every column has the rules\n"
            "`<column>_type`, `<column>_missing` if it is required, and `<column>_range` if it is\n"
            "a date or has bounds. These quarantine the row.\n",
            *map(input_table, INPUTS.values()),
            "## Results\n",
            "Each table also has `run_id`, the segment columns where they apply, and `flags`\n"
            "where a row can need a caveat. A value that cannot be computed is NULL, and a flag\n"
            "says why. The tables of an analysis that did not run are empty.\n",
            *map(result_table, RESULTS.values()),
            "## Flags\n",
            "`flags` is NULL, or these names separated by `; `. [Findings](findings.md) explains\n"
            "the severities.\n",
            markdown(
                ["Flag", "Severity", "Meaning", "What mends it"],
                [
                    (f"`{name}`", flag.severity, flag.meaning, flag.fix or "")
                    for name, flag in sorted(FLAG_BY_NAME.items())
                ],
            ),
        ]
    )


def within(annotation):
    yield annotation
    for argument in typing.get_args(annotation):
        yield from within(argument)


def section_tables(title, section, inherited=()):
    rows, nested = [], []
    for name, field in section.model_fields.items():
        if name in inherited:
            continue
        parts = list(within(field.annotation))
        inner = [p for p in parts if isinstance(p, type) and issubclass(p, Section)]
        choices = [
            v for p in parts if typing.get_origin(p) is typing.Literal for v in typing.get_args(p)
        ]
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        doc = field.description or ""
        bounds = [getattr(rule, "le", None) for rule in field.metadata]
        if limit := next((b for b in bounds if isinstance(b, int) and b >= 100), None):
            doc += f" At most {limit:,}."
        if choices and not inner:
            doc += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
        if inner:
            origins = [typing.get_origin(p) for p in parts]
            path = ".".join(filter(None, [title.strip("[]"), name, "<name>" * (dict in origins)]))
            label = f"[[{path}]]" if list in origins and dict not in origins else f"[{path}]"
            nested.append((label, inner[0], doc))
        else:
            shown = (
                "required"
                if field.is_required()
                else ""
                if default in (None, [], {})
                else f"`{json.dumps(default)}`"
            )
            rows.append((f"`{name}`", shown, doc))
    if rows:
        yield markdown(["Key", "Default", "Meaning"], rows)
    for label, inner, doc in nested:
        shared = [
            n
            for n, f in inner.model_fields.items()
            if n in section.model_fields and section.model_fields[n].description == f.description
        ]
        also = f" It also takes {', '.join(f'`{n}`' for n in shared)}." if shared else ""
        yield f"### `{label}`\n" + (f"\n{doc}{also}\n" if doc or also else "")
        yield from section_tables(label, inner, shared)


def settings_page():
    parts = [
        NOTICE,
        "# Settings\n",
        "`lossworks.toml` is optional, and so is every key unless it is marked. An unknown key is\n"
        "an error. The keys of an analysis's section are also the keywords of its Python "
        "function.\n",
        "## The project\n",
        *section_tables("", ProjectSettings),
    ]
    for name, section in SECTIONS.items():
        parts += [f"## `[{name}]`\n", *section_tables(f"[{name}]", section)]
    return "\n".join(parts)


def steps_diagram():
    """An arrow from each step to those that read what it writes, named for the tables."""
    lines = ["flowchart LR"]
    for step in STEPS:
        if not feeders_of(step) and not any(step in feeders_of(other) for other in STEPS):
            lines.append(f"    {step.name}")
        for feeder in feeders_of(step):
            tables = ", ".join(table.name for table in feeder.writes if table in step.reads)
            lines.append(f'    {feeder.name} -- "{tables}" --> {step.name}')
    return "```mermaid\n" + "\n".join(lines) + "\n```\n"


def steps_table():
    rows = [
        (
            f"`{step.name}`",
            f"`[{step.settings.section}]`",
            "; ".join(" or ".join(f"`{o.name}`" for o in options_of(need)) for need in step.needs),
            f"`{step.split.key}`" if step.split else "",
        )
        for step in STEPS
    ]
    return markdown(["Step, in order", "Settings", "Needs", "Split on"], rows)


def architecture_page():
    """The page is written by hand, but for what lies between its two marks."""
    start, end = "<!-- From here, written by docs/generate.py. -->\n", "<!-- To here. -->\n"
    text = Path(__file__).with_name("architecture.md").read_text(encoding="utf-8")
    before, after = text.partition(start)[0], text.partition(end)[2]
    return f"{before}{start}\n{steps_diagram()}\n{steps_table()}\n{end}{after}"


PAGES = {
    "tables.md": tables_page,
    "settings.md": settings_page,
    "architecture.md": architecture_page,
}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8")
