"""The figures that open the page: the total, its range and its change, all on one basis."""

from dataclasses import dataclass

import polars as pl

from lossworks.reports.exhibits import COMPONENTS
from lossworks.reports.panels import Json
from lossworks.reports.stored import Stored
from lossworks.transforms.results import known_sum

# The headline range stops here; higher quantiles are for capital, not for a range of estimates.
_HIGHEST_SHOWN = 0.95


@dataclass(frozen=True)
class Totals:
    """Of a run or a close. Each is None where it is not known."""

    liability: float | None
    unpaid: float | None
    ibnr: float | None
    ultimate: float | None

    @classmethod
    def of_run(cls, run: Stored) -> "Totals":
        gross = run["liabilities"].filter(basis="gross").select(known_sum("unpaid"))
        loss = run["selected_reserves"].select(map(known_sum, ("unpaid", "ibnr", "ultimate")))
        return cls(gross.collect().item(), *loss.collect().row(0))

    @classmethod
    def of_close(cls, booked: pl.DataFrame) -> "Totals":
        rows = booked.with_columns(ibnr=pl.col("ultimate") - pl.col("reported"))
        return cls(*rows.select(map(known_sum, ("liability", "unpaid", "ibnr", "ultimate"))).row(0))


def figures(run: Stored, previous: Stored | None, last_close: pl.DataFrame) -> list[Json]:
    """The reserve with its range and its change or, where there is none, the mods."""
    now = Totals.of_run(run)
    if now.liability is not None:
        column, title, total = "liability", "Unpaid claims", now.liability
    elif now.ibnr is not None:
        column, title, total = "ibnr", "IBNR", now.ibnr
    else:
        return _mods_figure(run)
    detail = f"{_includes(run, column)} Before reinsurance and discounting. {run.units()}"
    return [
        {"id": "reserve", "title": title, "value": f"{total:,.0f}", "detail": detail},
        *_range_figure(run, column, total != now.unpaid),
        _change_figure(now, previous, last_close),
    ]


def _includes(run: Stored, column: str) -> str:
    if column == "ibnr":
        rows = run["selected_reserves"].select(component=pl.lit("loss"), unpaid="ibnr").collect()
    else:
        rows = run["liabilities"].filter(basis="gross").collect()
    present = set(rows.drop_nulls("unpaid")["component"])
    if "with ALAE" in run.loss_basis():
        present.add("alae")
    if "net of recoveries" in run.loss_basis():
        present.add("recoveries")
    added = [COMPONENTS[name] for name in ("loss", "alae", "ulae") if name in present]
    lacking = [COMPONENTS[name] for name in ("alae", "ulae") if name not in present]
    said = " and ".join(filter(None, [", ".join(added[:-1]), added[-1]]))
    said += ", less recoveries" * ("recoveries" in present)
    said += f", with no {' or '.join(lacking)} of its own." if lacking else "."
    if blank := rows["unpaid"].null_count():
        said += f" Leaves out {blank:,} amounts that have no estimate."
    return said


def _range_figure(run: Stored, column: str, has_more: bool) -> list[Json]:
    points = run["book_quantiles"].drop_nulls(column).sort("probability").collect()
    if (inner := points.filter(pl.col("probability") <= _HIGHEST_SHOWN)).height > 1:
        points = inner
    if points.height < 2:
        return []
    low, high = points.row(0, named=True), points.row(-1, named=True)
    detail = f"Percentiles {100 * low['probability']:g} to {100 * high['probability']:g}"
    if (middle := points.filter(probability=0.5)).height:
        detail += f", with a median of {middle[column].item():,.0f}"
    if run.count("selected_totals") > 1:
        detail += f", at a correlation of {low['correlation']:g} between segments"
    if has_more and column == "liability":
        detail += ". The rest moves in proportion with the loss"
    if low["segments_left_out"]:
        detail += f". Takes {low['segments_left_out']:,} segments with no range as certain"
    value = f"{low[column]:,.0f} to {high[column]:,.0f}"
    return [
        {"id": "range", "title": "Range around that total", "value": value, "detail": f"{detail}."}
    ]


def _change_figure(now: Totals, previous: Stored | None, last_close: pl.DataFrame) -> Json:
    """On the fullest total that both dates have, which the title names if it is another."""
    if last_close.height:
        then, since, when = Totals.of_close(last_close), "close", f"at {last_close['as_of'][0]}."
    elif previous is not None:
        then, since, when = (
            Totals.of_run(previous),
            "run",
            "in that run. No earlier date has been closed.",
        )
    else:
        then, since, when = Totals(None, None, None, None), "close", ""
    for amount, was, what in (
        (now.liability, then.liability, ""),
        (now.unpaid, then.unpaid, "" if now.liability == now.unpaid else " in unpaid loss"),
        (now.ibnr, then.ibnr, " in IBNR"),
        (now.ultimate, then.ultimate, " in ultimate loss"),
    ):
        if amount is not None and was is not None:
            title, value = f"Change{what} since the last {since}", f"{amount - was:+,.0f}"
            return {
                "id": "change",
                "title": title,
                "value": value,
                "detail": f"From {was:,.0f} {when}",
            }
    detail = "No earlier date has been closed."
    return {
        "id": "change",
        "title": "Change since the last close",
        "value": "n/a",
        "detail": detail,
    }


def _mods_figure(run: Stored) -> list[Json]:
    if not (risks := run.count("experience_mods")):
        return []
    rated = run["experience_mods"].select(pl.col("mod").count()).collect().item()
    detail = f"{risks - rated:,} more not rated"
    return [{"id": "mods", "title": "Mods", "value": f"{rated:,}", "detail": detail}]
