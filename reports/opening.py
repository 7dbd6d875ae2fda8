"""The first section of the page: what needs attention, the liability, and what moved."""

import polars as pl

from lossworks.data_contracts.names import own_columns
from lossworks.reports.exhibits import (
    liabilities_by,
    ranked_segments,
    walk_steps,
    walk_title,
    with_total,
)
from lossworks.reports.headline import Totals
from lossworks.reports.panels import Group
from lossworks.reports.stored import Stored
from lossworks.transforms.segments import join_on

_MOST_FINDINGS, _MOST_SEGMENTS = 25, 15


def summary(run: Stored, previous: Stored | None, last_close: pl.DataFrame) -> Group:
    group = Group("Summary")
    attention = run["findings"].filter(pl.col("severity") != "note")
    count = attention.select(pl.len()).collect().item()
    group.table(
        "Needs attention" + f": the first {_MOST_FINDINGS} of {count:,}" * (count > _MOST_FINDINGS),
        attention.head(_MOST_FINDINGS).select(
            "severity", "segment", at_stake="amount", what="message"
        ),
    )
    if run.count("selected_reserves"):
        _show_reserves(group, run, previous, last_close)
    if previous is not None:
        group.table("Mods that moved most", _mods_moved(run, previous))
    return group


def _show_reserves(
    group: Group, run: Stored, previous: Stored | None, last_close: pl.DataFrame
) -> None:
    by, totals = run.segments("selected_reserves"), run.reserve_totals().collect()
    if run.count("liabilities"):
        whole = liabilities_by(run, "basis").with_columns(pl.col("basis").str.to_titlecase())
        group.table("The whole liability", whole.lazy(), note=run.liability_basis())
    if last_close.height:
        group.table(f"From the close at {last_close['as_of'][0]} to now", _bridge(run, last_close))
    elif previous is not None:
        group.table("What moved most since the last run", _reserves_moved(totals, previous))
    if run.count("reserve_changes"):
        title = walk_title(run["ultimate_walk"].head(1).collect())
        ranked = _largest(ranked_segments(run), by)
        note = "At stake adds up each origin's development or its experience, without sign."
        group.table(f"{title}: segments that need a look", ranked, total=bool(by), note=note)
    largest = totals.drop("origins_without_estimate").sort(
        "ultimate", descending=True, nulls_last=True, maintain_order=True
    )
    group.table("Loss reserves by segment", _largest(largest, by), total=bool(by))


def _largest(rows: pl.DataFrame, by: list[str]) -> pl.LazyFrame:
    """The first few segments, and one row for the rest, so that the total is the book's."""
    if rows.height <= _MOST_SEGMENTS:
        return rows.lazy()
    rest = with_total(rows.slice(_MOST_SEGMENTS), by[0]).tail(1)
    rest = rest.with_columns(pl.lit(f"{rows.height - _MOST_SEGMENTS:,} others").alias(by[0]))
    return pl.concat([rows.head(_MOST_SEGMENTS), rest], how="vertical_relaxed").lazy()


def _bridge(run: Stored, last_close: pl.DataFrame) -> pl.LazyFrame:
    """From the unpaid total of then to that of now. Nothing, unless every step of it is known."""
    then, now = Totals.of_close(last_close), Totals.of_run(run)
    on = [*run.segments("ultimate_walk"), "origin"]
    both = run["ultimate_walk"].join(
        run["selected_reserves"].select(*on, "paid"), on=on, nulls_equal=True
    )
    walk = both.drop_nulls(["ultimate", "paid", "prior_paid"]).collect()
    if then.unpaid is None or now.unpaid is None or not walk.height:
        return pl.LazyFrame()
    sums = walk.select(pl.selectors.float().sum()).row(0, named=True)
    moves = {text: sums[name] for name, text in list(walk_steps(True).items())[1:-1]}
    moves["Paid since"] = sums["prior_paid"] - sums["paid"]
    others = {
        "Segments and origins in only one of the two": now.unpaid
        - then.unpaid
        - sum(moves.values())
    }
    start, end = then.unpaid, now.unpaid
    if then.liability is not None and now.liability is not None:
        start, end = then.liability, now.liability
        others["Change in ALAE, ULAE, recoveries and loss above any cap"] = (
            end - now.unpaid - (start - then.unpaid)
        )
    steps = moves | {text: amount for text, amount in others.items() if abs(amount) >= 0.5}
    what = "Unpaid" if then.liability is not None else "Unpaid loss"
    rows = {f"{what} then": start, **steps, f"{what} now": end}
    return pl.LazyFrame({"step": list(rows), "Amount": list(map(float, rows.values()))})


def _reserves_moved(totals: pl.DataFrame, previous: Stored) -> pl.LazyFrame:
    by = own_columns(totals.columns)
    if previous.segments("selected_reserves") != by:
        return pl.LazyFrame()
    as_text = pl.col(by).cast(pl.String)
    before = previous.reserve_totals().select(as_text, unpaid_before="unpaid").collect()
    change = pl.col("unpaid") - pl.col("unpaid_before")
    return (
        join_on(totals.with_columns(as_text), before, by)
        .filter(change.abs() >= 0.5)
        .sort(change.abs(), descending=True, maintain_order=True)
        .select(*by, "unpaid_before", unpaid_now="unpaid", unpaid_change=change)
        .head(10)
        .lazy()
    )


def _mods_moved(run: Stored, previous: Stored) -> pl.LazyFrame:
    before = previous["experience_mods"].select("risk_id", "plan", previous_mod="mod")
    change = (pl.col("mod") - pl.col("previous_mod")).abs()
    return (
        run["experience_mods"]
        .join(before, on=["risk_id", "plan"])
        .filter(change > 0)
        .sort(change, "risk_id", descending=True)
        .select("risk_id", "plan", "previous_mod", "mod")
        .head(10)
    )
