"""Excel exhibits, laid out as actuaries expect."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import xlsxwriter

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.names import own, plain
from lossworks.reports.sheets import Sheet
from lossworks.reports.stored import Stored, decimals, label, name_origins
from lossworks.transforms.results import known_sum
from lossworks.transforms.settings import require_known

WORKSHEETS = 100
_PLAIN = {
    "Retro quotes": "retro_quotes",
    "Deductible quotes": "deductible_quotes",
    "Mods": "experience_mods",
    "Indication": "rate_indications",
    "Indication by origin": "indication_lines",
    "Rating tables": "rating_tables",
}


@dataclass(frozen=True)
class Chosen(Stored):
    """A run, cut down to some segments and risks. A table without those columns stays whole."""

    values: Mapping[str, Sequence[str]]

    def __getitem__(self, name: str) -> pl.LazyFrame:
        rows = super().__getitem__(name)
        held = rows.collect_schema()
        tests = [
            pl.col(column).cast(pl.String).is_in(list(wanted))
            for name, wanted in self.values.items()
            if (column := _filtered_by(name, held))
        ]
        return rows.filter(True, *tests)


def _filtered_by(name: str, columns: Collection[str]) -> str | None:
    """A segment column of that name or, for risks, our own."""
    if own(name) in columns:
        return own(name)
    return name if name == "risk_id" and name in columns else None


def write_workbook(
    folder: Path, path: Path, run_id: str, values: Mapping[str, Sequence[str]]
) -> list[str]:
    """Returns what the reader should know was left out."""
    _check_filters(Stored(folder), values)
    run = Chosen(folder, values)
    book = xlsxwriter.Workbook(str(path), {"in_memory": True})
    about = Sheet(book, "About")
    facts = [
        ("Run", run_id),
        *((f"Only {column}", ", ".join(wanted)) for column, wanted in values.items()),
    ]
    about.block("Lossworks exhibits", pl.DataFrame(facts, ["item", "value"], orient="row"))
    attention = run["findings"].filter(pl.col("severity") != "note").drop("flag")
    Sheet(book, "Findings").block("What needs attention, in the whole run", attention.collect())
    _reserves(run, book)
    _triangles(run, Sheet(book, "Triangles"))
    _limits_and_charges(run, book)
    for name, table in _PLAIN.items():
        Sheet(book, name).block(RESULTS[table].doc, run[table].collect())
    notes = _worksheets(run, Sheet(book, "Mod worksheets"), "risk_id" in values)
    about.block("Left out", pl.DataFrame({"note": notes}))
    Sheet(book, "Flags").block("What each flag means", run["flag_definitions"].collect())
    book.close()
    return notes


def _check_filters(run: Stored, values: Mapping[str, Sequence[str]]) -> None:
    holders = {"risk_id": ["experience_mods"]}
    for table in RESULTS.values():
        for column in run.segments(table.name) if table.segmented and values else ():
            holders.setdefault(plain(column), []).append(table.name)
    require_known(list(values), holders, "segment column")
    for column, wanted in values.items():
        held = [
            run[table].select(
                pl.selectors.by_name(_filtered_by(column, run[table].collect_schema()) or ())
            )
            for table in holders[column]
        ]
        values_held = [rows.select(value=pl.first().cast(pl.String).unique()) for rows in held]
        seen = pl.concat(values_held).collect().to_series()
        if lacking := [value for value in wanted if value not in seen]:
            raise SettingsError(
                f"No result has {column} '{lacking[0]}'. Check its spelling and case."
            )


def _parts(rows: pl.LazyFrame, by: list[str]) -> Iterator[tuple[str, pl.DataFrame]]:
    whole = rows.collect()
    for key, part in (
        whole.group_by(by, maintain_order=True) if by else [((), whole)] * bool(whole.height)
    ):
        yield label(key), part.drop(by)


def _across(rows: pl.DataFrame, down: str, across: str, value: str) -> pl.DataFrame:
    return rows.sort(across).pivot(across, index=down, values=value).sort(down)


def _with_total(rows: pl.DataFrame, first: str) -> pl.DataFrame:
    sums = rows.select(
        *(known_sum(c.name) for c in rows if c.dtype.is_float()), pl.lit("Total").alias(first)
    )
    return pl.concat([rows.with_columns(pl.col(first).cast(pl.String)), sums], how="diagonal")


def _reserves(run: Stored, book: object) -> None:
    by, sheet = run.segments("selected_reserves"), Sheet(book, "Reserves")
    if by and run.count("selected_reserves"):
        sheet.block(
            "Selected reserves by segment",
            _with_total(run.reserve_totals().collect(), by[0]),
            total=True,
        )
    for name, rows in _parts(run["selected_reserves"], by):
        sheet.block(
            f"Selected reserves: {name}",
            _with_total(name_origins(rows), "origin").rename({"origin": "origin_period"}),
            total=True,
        )
    methods = Sheet(book, "Methods")
    for name, rows in _parts(run["reserve_estimates"], [*by, "measure"]):
        methods.block(f"Ultimate by method: {name}", _across(rows, "origin", "method", "ultimate"))


def _triangles(run: Stored, sheet: Sheet) -> None:
    by = [*run.segments("selected_reserves"), "measure"]
    links, factors = (
        dict(_parts(run[table], by)) for table in ("link_ratios", "development_factors")
    )
    for name, latest in _parts(run["reserve_estimates"].drop_nulls("latest"), by):
        cells = [
            latest.select("origin", "age", from_value="latest"),
            *([links[name]] if name in links else []),
        ]
        triangle = (
            pl.concat(cells, how="diagonal")
            .drop_nulls("from_value")
            .unique(["origin", "age"], keep="first")
        )
        sheet.block(
            f"Cumulative, by age in months: {name}",
            _across(triangle, "origin", "age", "from_value"),
            decimals(latest["latest"]),
        )
        if name in links:
            sheet.block(
                "Link ratios, from each age", _across(links[name], "origin", "age", "link_ratio"), 3
            )
        if name in factors:
            chosen = (
                factors[name]
                .select("age", Selected="factor", Cumulative="cumulative_factor")
                .unpivot(index="age", variable_name="factors")
            )
            sheet.block(
                "Development factors", _across(chosen, "factors", "age", "value").reverse(), 3
            )


def _limits_and_charges(run: Stored, book: object) -> None:
    sheet, by = Sheet(book, "ILFs"), run.segments("increased_limit_factors")
    best = run["severity_fits"].filter("selected").select(*by, "model")
    selected = run["increased_limit_factors"].join(
        best, on=[*by, "model"], nulls_equal=True, maintain_order="left"
    )
    for name, rows in _parts(selected, [*by, "model"]):
        sheet.block(f"Increased limit factors: {name}", rows.drop("selected"))
    for title, table, more in (("Table M", "table_m", []), ("Table L", "table_l", ["loss_limit"])):
        sheet = Sheet(book, title)
        for name, rows in _parts(run[table], [*run.segments(table), *more]):
            sheet.block(
                f"{title} charges by size group: {name}",
                _across(rows, "entry_ratio", "size_group", "charge"),
                4,
            )


def _worksheets(run: Stored, sheet: Sheet, every: bool) -> list[str]:
    mods = (
        run["experience_mods"]
        .filter(plan="ncci")
        .sort("expected_losses", "risk_id", descending=True, nulls_last=True)
        .collect()
    )
    shown = mods if every else mods.head(WORKSHEETS)
    wanted = pl.col("risk_id").is_in(shown["risk_id"].implode())
    titles = {
        "mod_causes": "Change from last year",
        "mod_payroll_lines": "Payroll",
        "mod_claim_lines": "Claims",
    }
    lines = {
        title: dict(_parts(run[table].filter(wanted), ["risk_id"]))
        for table, title in titles.items()
    }
    for risk, mod in _parts(shown.lazy(), ["risk_id"]):
        sheet.block(f"Experience rating worksheet: {risk}", mod)
        for title, parts in lines.items():
            sheet.block(title, parts.get(risk, pl.DataFrame()))
    return [
        f"Mod worksheets are for the largest {WORKSHEETS} of {mods.height:,} risks. Choose others "
        f"with --risk."
    ] * (shown.height < mods.height)
