"""Excel exhibits, laid out as actuaries expect."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
import xlsxwriter

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.names import own, plain
from lossworks.data_contracts.reserving.reserves import DEVELOPED
from lossworks.reports.exhibits import liabilities_by, ranked_segments, walk_title, with_total
from lossworks.reports.review.sheets import write_review
from lossworks.reports.sheets import Sheet, Styles
from lossworks.reports.stored import Stored, decimals, label, name_origins
from lossworks.transforms.segments import segment_key
from lossworks.transforms.settings import require_known

WORKSHEETS, REVIEWED = 100, 50
_STEPS = [
    ("1. Look", "Each segment has a sheet for its selection, then paid and reported."),
    ("2. Judge", "Type in the yellow cells, each with its reason."),
    ("3. Save", "Keep this workbook in the project's folder, or in data."),
    ("4. Run", "lossworks run reads it, and works out the blend again."),
    ("5. Book", "lossworks close --by NAME"),
    ("Locked cells", "Only yellow cells are read back. There is no password."),
]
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
    whole = Stored(folder)
    _check_filters(whole, values)
    run, book = Chosen(folder, values), xlsxwriter.Workbook(str(path), {"in_memory": True})
    styles = Styles(book)
    sheet, of_loss = (partial(Sheet, styles, banner=run.banner(loss)) for loss in (False, True))
    about = sheet("About")
    facts = [
        ("Run", run_id),
        *((f"Only {column}", ", ".join(wanted)) for column, wanted in values.items()),
    ]
    about.block("Lossworks exhibits", pl.DataFrame(facts, ["item", "value"], orient="row"))
    attention = run["findings"].filter(pl.col("severity") != "note").drop("flag")
    sheet("Findings").block("What needs attention, in the whole run", attention.collect())
    _reserves(run, of_loss("Reserves"))
    _liabilities(run, Sheet(styles, "Liabilities", f"{run.banner()} {run.liability_basis()}"))
    _change(run, of_loss("Change"))
    is_chosen = bool(set(values) - {"risk_id"})
    reviewed = write_review(run, whole, book, styles, None if is_chosen else REVIEWED)
    if reviewed:
        about.block(
            "To review the reserves", pl.DataFrame(_STEPS, ["step", "what to do"], orient="row")
        )
    _other_estimates(run, reviewed, of_loss("Methods"))
    _other_triangles(run, reviewed, sheet("Triangles"))
    of_loss("Allocation").block("Allocated reserves", run["allocated_reserves"].collect())
    _limits_and_charges(run, sheet)
    for name, table in _PLAIN.items():
        sheet(name).block(RESULTS[table].doc, run[table].collect())
    notes = _worksheets(run, sheet("Mod worksheets"), "risk_id" in values)
    if reviewed and (count := run.reserve_totals().collect().height) > len(reviewed):
        notes.append(
            f"Review sheets are for {len(reviewed)} of {count:,} segments. Choose others with "
            "--segment."
        )
    about.block("Left out", pl.DataFrame({"note": notes}))
    sheet("Flags").block("What each flag means", run["flag_definitions"].collect())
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


def _reserves(run: Stored, sheet: Sheet) -> None:
    by = run.segments("selected_reserves")
    if by and run.count("selected_reserves"):
        totals = with_total(run.reserve_totals().collect(), by[0])
        sheet.block("Selected reserves by segment, as at the run", totals, total=True)
    for name, rows in _parts(run["selected_reserves"].drop("loss_basis", "earned_share"), by):
        totals = with_total(name_origins(rows), "origin").rename({"origin": "origin_period"})
        sheet.block(f"Selected reserves: {name}", totals, total=True)


def _liabilities(run: Stored, sheet: Sheet) -> None:
    if not run.count("liabilities"):
        return
    sheet.block("The whole liability, as at the run", liabilities_by(run, "basis"))
    if by := run.segments("liabilities"):
        for basis, rows in _parts(liabilities_by(run, "basis", *by).lazy(), ["basis"]):
            sheet.block(f"By segment, {basis}", with_total(rows, by[0]), total=True)


def _change(run: Stored, sheet: Sheet) -> None:
    if run.count("reserve_changes"):
        title, rows = walk_title(run["ultimate_walk"].collect()), ranked_segments(run)
        by = run.segments("reserve_changes")
        rows = with_total(rows, by[0]) if by else rows
        sheet.block(f"{title}, the most at stake first", rows, total=bool(by))


def _unreviewed(rows: pl.LazyFrame, by: list[str], reviewed: list[str]) -> pl.LazyFrame:
    """Less the paid and reported loss of the segments that have sheets of their own."""
    has_sheet = segment_key(by).is_in(reviewed) & pl.col("measure").is_in(["paid", "reported"])
    return rows.filter(~has_sheet)


def _other_estimates(run: Stored, reviewed: list[str], sheet: Sheet) -> None:
    by = run.segments("reserve_estimates")
    for name, rows in _parts(_unreviewed(run["reserve_estimates"], by, reviewed), [*by, "measure"]):
        sheet.block(f"Ultimate by method: {name}", _across(rows, "origin", "method", "ultimate"))


def _other_triangles(run: Stored, reviewed: list[str], sheet: Sheet) -> None:
    if not run.count("selected_reserves"):
        return
    by = run.segments("selected_reserves")
    chosen = run["selected_reserves"].select(*by, "origin")
    every = run.triangles().join(chosen, on=[*by, "origin"], how="semi", nulls_equal=True)
    cells = every.unpivot(list(DEVELOPED), index=[*by, "origin", "age"], variable_name="measure")
    links, factors = (
        dict(_parts(run[table], [*by, "measure"]))
        for table in ("link_ratios", "development_factors")
    )
    wanted = _unreviewed(cells.drop_nulls("value"), by, reviewed)
    wanted = wanted.sort(by, maintain_order=True) if by else wanted
    for name, rows in _parts(wanted, [*by, "measure"]):
        triangle = _across(rows, "origin", "age", "value")
        sheet.block(f"Cumulative, by age in months: {name}", triangle, decimals(rows["value"]))
        if name in links:
            ratios = _across(links[name], "origin", "age", "link_ratio")
            sheet.block("Link ratios, from each age", ratios, 3)
        if name in factors:
            selected = factors[name].select(
                "age", Selected="factor", Cumulative="cumulative_factor"
            )
            long = selected.unpivot(index="age", variable_name="factors")
            sheet.block(
                "Development factors", _across(long, "factors", "age", "value").reverse(), 3
            )


def _limits_and_charges(run: Stored, new: Callable[[str], Sheet]) -> None:
    sheet, by = new("ILFs"), run.segments("increased_limit_factors")
    best = run["severity_fits"].filter("selected").select(*by, "model")
    selected = run["increased_limit_factors"].join(
        best, on=[*by, "model"], nulls_equal=True, maintain_order="left"
    )
    for name, rows in _parts(selected, [*by, "model"]):
        sheet.block(f"Increased limit factors: {name}", rows.drop("selected"))
    for title, table, more in (("Table M", "table_m", []), ("Table L", "table_l", ["loss_limit"])):
        sheet = new(title)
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
