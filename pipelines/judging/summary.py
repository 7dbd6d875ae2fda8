"""A small frame about the batch, with the suite that judges it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.batch_checks import BatchAction
from lossworks.data_contracts.suites import Expectation, Outcome, Suite

ACCEPT = "If that is right, run again with --accept-changes."
# So many failing rows of one check are described.
_MOST_DESCRIBED = 5
Row = dict[str, Any]
# A row of batch_checks.
Verdict = tuple[str, str, float | None, bool, BatchAction, str | None]


@dataclass(frozen=True)
class Summary:
    """Its rows each have a source_table."""

    name: str
    rows: pl.DataFrame
    expectations: Sequence[Expectation]
    # Says why a row fails the check of that name.
    describe: Callable[[str, Row], str]
    # Whether each row has a verdict of its own, or each table has one.
    by_row: bool = False

    def suite(self) -> Suite:
        return Suite(self.name, self.expectations, self.rows, lists_rows=True)

    def verdicts(self, outcomes: list[Outcome]) -> Iterator[Verdict]:
        for outcome in outcomes:
            if outcome.error or "check" not in (outcome.expectation.get("meta") or {}):
                yield plain_verdict(f"The suite of {self.name}", self.name, outcome)
            else:
                yield from self._of_check(outcome)

    def _of_check(self, outcome: Outcome) -> Iterator[Verdict]:
        check = outcome.expectation["meta"]["check"]
        rows = self.rows.with_row_index("__row").filter(pl.col(check).is_not_null())
        for _, own in rows.group_by(
            "__row" if self.by_row else "source_table", maintain_order=True
        ):
            failed = own.filter(pl.col("__row").is_in(outcome.failed_rows))
            said = [self.describe(check, row) for row in failed.head(_MOST_DESCRIBED).to_dicts()]
            if (more := failed.height - len(said)) > 0:
                said.append(f"{more:,} more fail {check}.")
            table, observed = (failed if said else own).select("source_table", check).row(0)
            yield (
                table,
                check,
                float(observed),
                not said,
                action_of(outcome),
                "\n".join(said) or None,
            )


def _expect(kind: str, check: str, action: BatchAction, **kwargs: object) -> Expectation:
    severity = "critical" if action == "stop" else "warning"
    return {"type": kind, "kwargs": kwargs, "severity": severity, "meta": {"check": check}}


def at_most(check: str, limit: float, action: BatchAction) -> Expectation:
    return _expect(
        "expect_column_values_to_be_between", check, action, column=check, max_value=limit
    )


def not_above(check: str, lower: str, upper: str, action: BatchAction) -> Expectation:
    """Of two columns. A row that lacks either is passed over."""
    kind = "expect_column_pair_values_a_to_be_greater_than_b"
    pair = {"column_A": upper, "column_B": lower, "ignore_row_if": "either_value_is_missing"}
    return _expect(kind, check, action, or_equal=True, **pair)


def action_of(outcome: Outcome) -> BatchAction:
    return "stop" if outcome.expectation.get("severity", "critical") == "critical" else "warn"


def plain_verdict(label: str, table: str, outcome: Outcome) -> Verdict:
    """Of an expectation that a user wrote."""
    expectation, observed = outcome.expectation, outcome.observed
    name = f"{expectation['type']} {expectation['kwargs'].get('column', '')}".strip()
    examples = [own if isinstance(own, int | float) else str(own) for own in outcome.examples]
    detail = f"it could not be evaluated: {outcome.error}" if outcome.error else None
    message = f"{label}: {name} failed: {detail or f'found {examples or observed}'}"
    return (
        table,
        name,
        float(observed) if isinstance(observed, int | float) else None,
        outcome.success,
        action_of(outcome),
        None if outcome.success else f"{message.rstrip('.')}. Correct the data or the suite.",
    )
