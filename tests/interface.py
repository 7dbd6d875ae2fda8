"""Lists what users may rely on, one fact a line.

At a release, `python tests/interface.py DEMO_FOLDER > tests/fixtures/interface-VERSION.txt` adds
that release to those that test_interface.py guards.
"""

import inspect
import sys
import typing
from dataclasses import is_dataclass
from pathlib import Path

import duckdb
from pydantic import BaseModel
from typer.main import get_command

from lossworks import transforms
from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.row_checks import all_rules
from lossworks.pipelines.cli import app
from lossworks.pipelines.settings import load_settings


def functions():
    for name in transforms.__all__:
        yield f"name {name}"
        function = getattr(transforms, name)
        if not inspect.isfunction(function):
            continue
        signature = inspect.signature(function)
        for place, parameter in enumerate(signature.parameters.values()):
            yield f"argument {name} {parameter.name}"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"argument {name} {parameter.name} at {place}"
            if parameter.default is not parameter.empty:
                yield f"argument {name} {parameter.name} optional"
        returned = signature.return_annotation
        if not is_dataclass(returned):
            continue
        for attribute in {*dir(returned), *returned.__dataclass_fields__}:
            if not attribute.startswith("_"):
                yield f"attribute {name} {attribute}"


def commands():
    for name, command in get_command(app).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            yield from (f"option {name} {spelling}" for spelling in parameter.opts)


def within(annotation):
    yield annotation
    for argument in typing.get_args(annotation):
        yield from within(argument)


def settings(path, section):
    for name, field in section.model_fields.items():
        key = f"{path}.{name}".lstrip(".")
        yield f"setting {key}"
        for part in within(field.annotation):
            if typing.get_origin(part) is typing.Literal:
                yield from (f"setting {key} = {choice}" for choice in typing.get_args(part))
            elif isinstance(part, type) and issubclass(part, BaseModel):
                yield from settings(key, part)


def inputs():
    for table in INPUTS.values():
        yield from (f"rule {table.name} {rule.name}" for rule in all_rules(table))
        for column in table.columns:
            yield f"input {table.name} {column.name}" + " optional" * (not column.required)
            yield from (f"header {table.name} {word}" for word in column.synonyms)


def warehouse(demo):
    queries = (
        "select 'column', table_name, column_name, data_type from information_schema.columns"
        " where table_schema = 'main'",
        "select 'history', table_name from information_schema.tables where table_schema = 'history'",
        "select 'macro', function_name from duckdb_functions() where not internal",
        "select 'flag', flag from flag_definitions",
    )
    with duckdb.connect(demo / "warehouse/lossworks.duckdb", read_only=True) as db:
        for query in queries:
            yield from (" ".join(row) for row in db.sql(query).fetchall())


def describe(demo):
    chosen = load_settings(demo)
    sections = {"": chosen.project} | chosen.sections
    keys = [line for name, section in sections.items() for line in settings(name, type(section))]
    return {*functions(), *commands(), *keys, *inputs(), *warehouse(demo)}


if __name__ == "__main__":
    print("\n".join(sorted(describe(Path(sys.argv[1])))))
