"""The Great Expectations checkpoint that judges a batch.

Great Expectations reads pandas and is slow on large frames, so it is given one small summary:
a figure for each check. Only users' own suites see whole tables.
"""

import json
import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.runs import BATCH_CHECKS

BatchAction = Literal["warn", "stop"]


@dataclass(frozen=True)
class Check:
    table: str
    name: str
    observed: float
    maximum: float
    action: BatchAction
    failure: str


@dataclass(frozen=True)
class Suite:
    """A user's expectation suite, as Great Expectations writes it in JSON, and its table."""

    label: str
    text: str
    table: str
    rows: pl.LazyFrame


def run_checkpoint(
    checks: Sequence[Check], suites: Sequence[Suite], data_docs: Path | None = None
) -> pl.DataFrame:
    """The batch_checks table. Also writes Data Docs to the folder, if one is given."""
    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    with warnings.catch_warnings(action="ignore"):
        import great_expectations as gx
        from great_expectations.data_context.types import base

        context = gx.get_context(
            project_config=base.DataContextConfig(
                store_backend_defaults=base.InMemoryStoreBackendDefaults(
                    init_temp_docs_sites=False
                ),
                progress_bars=base.ProgressBarsConfig(globally=False),
                analytics_enabled=False,
            ),
            mode="ephemeral",
        )
        if data_docs:
            context.add_data_docs_site("lossworks", _site(data_docs))
        source = context.data_sources.add_pandas("batch")

        def validate(name: str, suite: Any, rows: pl.DataFrame) -> list[Any]:
            batch = source.add_dataframe_asset(name).add_batch_definition_whole_dataframe(name)
            definition = gx.ValidationDefinition(
                name=name, data=batch, suite=context.suites.add(suite)
            )
            checkpoint = gx.Checkpoint(
                name=name, validation_definitions=[context.validation_definitions.add(definition)]
            )
            result = context.checkpoints.add(checkpoint).run({"dataframe": rows.to_pandas()})
            return list(next(iter(result.run_results.values())).results)

        by_column = {f"{n} {check.table} {check.name}": check for n, check in enumerate(checks, 1)}
        expectations = [
            gx.expectations.ExpectColumnMaxToBeBetween(column=column, max_value=check.maximum)
            for column, check in by_column.items()
        ]
        summary = pl.DataFrame({column: [float(c.observed)] for column, c in by_column.items()})
        results = validate("batch", gx.ExpectationSuite("batch", expectations), summary)
        passed = {r.expectation_config.kwargs["column"]: bool(r.success) for r in results}
        rows = [
            (
                c.table,
                c.name,
                c.observed,
                passed[name],
                c.action,
                None if passed[name] else c.failure,
            )
            for name, c in by_column.items()
        ]
        for number, suite in enumerate(suites, 1):
            name = f"{suite.table}_{number}"
            results = validate(name, _load(gx, name, suite), suite.rows.collect())
            rows.extend(_suite_rows(suite, results))
        if data_docs:
            context.build_data_docs()
    return pl.DataFrame(rows, schema=BATCH_CHECKS.empty().schema, orient="row")


def _site(folder: Path) -> dict[str, Any]:
    return {
        "class_name": "SiteBuilder",
        "show_how_to_buttons": False,
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
        "store_backend": {
            "class_name": "TupleFilesystemStoreBackend",
            "base_directory": str(folder.resolve()),
        },
    }


def _load(gx: Any, name: str, suite: Suite) -> Any:
    try:
        listed: list[Mapping[str, Any]] = json.loads(suite.text)["expectations"]
        bare = [{key: value for key, value in entry.items() if key != "id"} for entry in listed]
        loaded = gx.ExpectationSuite(name, bare)
        if len(loaded.expectations) < len(bare):
            raise ValueError("an expectation has an unknown type or wrong arguments")
    # Great Expectations raises many unrelated types for a malformed suite.
    except Exception as error:
        reason = " ".join(str(error).split())[:300]
        raise SettingsError(f"{suite.label} is not an expectation suite: {reason}") from None
    return loaded


def _suite_rows(suite: Suite, results: list[Any]) -> Iterator[tuple[Any, ...]]:
    for result in results:
        config, found = result.expectation_config, result.result
        name = f"{config.type} {config.kwargs.get('column', '')}".strip()
        observed = found.get("unexpected_count", found.get("observed_value"))
        seen = found.get("partial_unexpected_list", [])[:3] or observed
        detail = f"found {seen}" if found else "it could not be evaluated; check its column"
        message = f"{suite.label}: {name} failed: {detail}. Correct the data or the suite."
        yield (
            suite.table,
            name,
            float(observed) if isinstance(observed, int | float) else None,
            bool(result.success),
            "stop" if config.severity.value == "critical" else "warn",
            None if result.success else message,
        )
