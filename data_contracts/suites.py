"""Runs Great Expectations suites on frames.

It reads pandas and is slow on large frames, so our own suites are on small summaries. Only users'
suites see whole tables.
"""

import json
import logging
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from lossworks.data_contracts.errors import SettingsError

Expectation = Mapping[str, Any]


@dataclass(frozen=True)
class Suite:
    """Expectations, as Great Expectations writes them in JSON, and the rows that they are of."""

    label: str
    expectations: Sequence[Expectation]
    rows: pl.DataFrame
    # For a summary, each row that fails is wanted.
    lists_rows: bool = False


@dataclass(frozen=True)
class Outcome:
    expectation: Expectation
    success: bool
    observed: object
    examples: list[object]
    failed_rows: list[int]
    # Why it could not be evaluated.
    error: str | None


def read_suite(label: str, text: str) -> list[Expectation]:
    try:
        listed = json.loads(text)["expectations"]
        return [{key: value for key, value in own.items() if key != "id"} for own in listed]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise SettingsError(f"{label} is not an expectation suite: {error!r}") from None


def run_suites(suites: Sequence[Suite], data_docs: Path | None = None) -> list[list[Outcome]]:
    """Also writes Data Docs to the folder, if one is given."""
    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    with warnings.catch_warnings(action="ignore"):
        import great_expectations as gx

        context = _context(gx)
        source = context.data_sources.add_pandas("lossworks")
        outcomes = [list(_validate(gx, context, source, suite)) for suite in suites]
        if data_docs:
            _write_docs(context, data_docs)
    return outcomes


def _context(gx: Any) -> Any:
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    return gx.get_context(project_config=config, mode="ephemeral")


def _validate(gx: Any, context: Any, source: Any, suite: Suite) -> Iterator[Outcome]:
    name = "".join(mark if mark.isalnum() else "_" for mark in suite.label)
    while name in source.get_asset_names():
        name += "_"
    batch = source.add_dataframe_asset(name).add_batch_definition_whole_dataframe(name)
    definition = gx.ValidationDefinition(
        name=name, data=batch, suite=context.suites.add(_load(gx, name, suite))
    )
    # A bound typed as "2020-01-01" becomes a date, which pandas cannot compare with its own times.
    frame = suite.rows.to_pandas(date_as_object=True)
    found = context.validation_definitions.add(definition).run(
        batch_parameters={"dataframe": frame},
        result_format="COMPLETE" if suite.lists_rows else "SUMMARY",
    )
    return map(_outcome, found.results)


def _load(gx: Any, name: str, suite: Suite) -> Any:
    try:
        loaded = gx.ExpectationSuite(name, [dict(own) for own in suite.expectations])
        if len(loaded.expectations) < len(suite.expectations):
            raise ValueError("an expectation has an unknown type or wrong arguments")
    # Great Expectations raises many unrelated types for a malformed suite.
    except Exception as error:
        raise SettingsError(f"{suite.label} is not an expectation suite: {_brief(error)}") from None
    return loaded


def _brief(error: object) -> str:
    return " ".join(str(error).split())[:300]


def _outcome(result: Any) -> Outcome:
    found = result.result
    return Outcome(
        expectation=result.expectation_config.to_json_dict(),
        success=bool(result.success),
        observed=found.get("unexpected_count", found.get("observed_value")),
        examples=found.get("partial_unexpected_list", [])[:3],
        failed_rows=list(found.get("unexpected_index_list") or ()),
        error=_error_in(result.exception_info or {}),
    )


def _error_in(info: Mapping[str, Any]) -> str | None:
    """It is either one report, or a report for each metric."""
    reports = [info] if "raised_exception" in info else list(info.values())
    return next(
        (_brief(own["exception_message"]) for own in reports if own["raised_exception"]), None
    )


def _write_docs(context: Any, folder: Path) -> None:
    """By way of another folder, since Great Expectations expands $NAME in a path."""
    with tempfile.TemporaryDirectory() as draft:
        site = {
            "class_name": "SiteBuilder",
            "show_how_to_buttons": False,
            "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
            "store_backend": {"class_name": "TupleFilesystemStoreBackend", "base_directory": draft},
        }
        context.add_data_docs_site("lossworks", site)
        context.build_data_docs()
        shutil.copytree(draft, folder, dirs_exist_ok=True)
