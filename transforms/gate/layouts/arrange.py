"""From a grid in any layout to rows with one place for each of the contract's columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from lossworks.data_contracts.reserving.reserves import AMOUNTS, ORIGIN_PREMIUMS
from lossworks.data_contracts.sources import CLAIM_TRANSACTIONS, CLAIMS
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.grid import cell
from lossworks.transforms.gate.headers import HeaderMap, map_headers, require_columns
from lossworks.transforms.gate.intake import Intake
from lossworks.transforms.gate.layouts import measures, wide
from lossworks.transforms.gate.layouts.blocks import PRIOR
from lossworks.transforms.gate.layouts.bulk import includes_bulk
from lossworks.transforms.gate.layouts.computed import add_computed
from lossworks.transforms.gate.layouts.loss_parts import find_parts
from lossworks.transforms.gate.layouts.numbered import date_numbered_origins
from lossworks.transforms.gate.layouts.valuation import valuation_outside
from lossworks.transforms.gate.words import basis_in


@dataclass(frozen=True)
class Arranged:
    """`survey.rows` are the rows. `cells` says where each column is, and `headers` its header."""

    survey: Survey
    cells: dict[str, str]
    headers: dict[str, str]


def arrange(survey: Survey, intake: Intake, segment_by: Sequence[str]) -> Arranged:
    table, grid = survey.table, survey.grid
    survey, amounts = _with_parts(survey)
    mapping = map_headers(grid, table, survey.source, segment_by, amounts, survey.guesses)
    if table is CLAIMS and "valuation_date" not in {*mapping.positions, *survey.source.settled}:
        survey = _with_valuation(survey)
    rows, cells = add_computed(survey)
    survey = replace(survey, rows=rows)
    intake.name_columns(survey, mapping)
    if table.is_triangle:
        survey, cells = _arrange_triangle(survey, mapping, cells)
    elif table is ORIGIN_PREMIUMS and "origin" in mapping.positions:
        survey = _without_prior_years(survey, mapping.positions["origin"])
    elif table is CLAIM_TRANSACTIONS and _has_one_amount(survey, mapping, cells):
        survey, cells = _arrange_ledger(survey, mapping, cells)
    cells = mapping.cells() | cells
    require_columns(grid, table, list(cells), measures.own_positions(survey, mapping))
    headers = mapping.headers(grid)
    ours = {name: header for name, header in headers.items() if name in table.by_name}
    survey.decided["columns"] = survey.decided.get("columns", {}) | ours
    return Arranged(survey, cells, headers)


def _with_parts(survey: Survey) -> tuple[Survey, dict[str, str]]:
    """The survey with any sums of a loss run's parts, and the amounts that have one header."""
    if survey.table not in (CLAIMS, CLAIM_TRANSACTIONS):
        return survey, {}
    source = survey.source
    parts = find_parts(survey.grid, survey.table, source)
    single = {
        name: own[0] for name, own in parts.sums.items() if len(own) == 1 and own[0][0] != "-"
    }
    sums = {name: own for name, own in parts.sums.items() if name not in single}
    for name, own in sums.items():
        terms = " + ".join(f"'{header}'" for header in own).replace("+ '-", "- '")
        survey.guesses.append(f"{name} is read as {terms}.")
    survey.warnings.extend(parts.warnings)
    found = {"sums": sums | source.sums, "row_totals": parts.row_totals | source.row_totals}
    survey.decided.update({key: value for key, value in found.items() if value})
    return replace(survey, source=source.model_copy(update=found)), single


def _without_prior_years(survey: Survey, origin: int) -> Survey:
    """A row such as "2015 and prior" is no one origin's premium."""
    label = pl.col(cell(origin)).cast(pl.String)
    is_prior = label.str.contains(PRIOR.pattern).fill_null(False)
    for text in survey.rows.filter(is_prior).select(label).collect().to_series():
        survey.guesses.append(f"'{text}' is no one origin, so its row is left out.")
    return replace(survey, rows=survey.rows.filter(~is_prior))


def _with_valuation(survey: Survey) -> Survey:
    if (day := valuation_outside(survey)) is None:
        return survey
    constants = survey.source.constants | {"valuation_date": day.isoformat()}
    return replace(survey, source=survey.source.model_copy(update={"constants": constants}))


def _arrange_triangle(
    survey: Survey, mapping: HeaderMap, cells: dict[str, str]
) -> tuple[Survey, dict[str, str]]:
    headers, positions = survey.grid.headers, mapping.positions
    rows, named_by = survey.rows, ""
    if melted := wide.melt(survey, mapping):
        corner = next(
            (headers[positions[n]] for n in ("origin", "age", "valuation_date") if n in positions),
            "",
        )
        rows, placed, named_by = _place_amounts(survey, mapping, melted.rows, wide.VALUE, corner)
        cells = cells | melted.cells | placed
    elif (value := _lone_value(survey, mapping, cells)) is not None:
        survey.decided["columns"] = {"value": headers[value].strip()}
        rows, placed, named_by = _place_amounts(survey, mapping, rows, cell(value), headers[value])
        _release(mapping, value)
        cells = cells | placed
    elif "reported" in positions and "reported" not in survey.source.columns:
        named_by = headers[positions["reported"]].strip()
    places = mapping.cells() | cells
    if "reported" in places and includes_bulk(survey, mapping, named_by):
        if "reported" in positions:
            survey.decided["columns"] = {"reported": headers[positions["reported"]].strip()}
            positions["incurred_with_bulk"] = positions.pop("reported")
        else:
            cells["incurred_with_bulk"] = cells.pop("reported")
    if "origin" in places:
        rows = date_numbered_origins(survey, rows, places["origin"])
    if "origin_basis" not in places and (basis := _basis(survey, mapping)):
        rows = rows.with_columns(__constant_basis=pl.lit(basis))
        cells["origin_basis"] = "__constant_basis"
    return replace(survey, rows=rows), cells


def _lone_value(survey: Survey, mapping: HeaderMap, cells: dict[str, str]) -> int | None:
    has_amounts = set(AMOUNTS) & {*mapping.positions, *cells}
    is_typed = "value" in survey.source.columns and survey.source.measure
    return measures.value_column(survey, mapping) if is_typed or not has_amounts else None


def _place_amounts(
    survey: Survey, mapping: HeaderMap, rows: pl.LazyFrame, value: str, header: str
) -> tuple[pl.LazyFrame, dict[str, str], str]:
    """The rows, where each measure is, and the words that name the incurred one."""
    if (labels := measures.label_column(survey, mapping)) is None:
        measure, named_by = measures.sole_measure(survey, header)
        mapping.positions.pop(measure, None)
        return rows, {measure: value}, named_by
    named = {"measure": survey.grid.headers[labels].strip()}
    survey.decided["columns"] = survey.decided.get("columns", {}) | named
    rows, cells = measures.spread_by_row(survey, rows, labels, value)
    _release(mapping, labels)
    guessed = {} if survey.source.measures else survey.decided["measures"]
    return rows, cells, next((text for text, name in guessed.items() if name == "reported"), "")


def _release(mapping: HeaderMap, index: int) -> None:
    for name in [name for name, at in mapping.positions.items() if at == index]:
        del mapping.positions[name]


def _basis(survey: Survey, mapping: HeaderMap) -> str | None:
    if basis := survey.source.origin_basis:
        return basis
    grid = survey.grid
    header = (
        grid.headers[mapping.positions["origin"]].strip() if "origin" in mapping.positions else ""
    )
    if basis := basis_in(header):
        survey.guesses.append(f"'{header}' makes origin_basis {basis}.")
        survey.decided["origin_basis"] = basis
    return basis


def _has_one_amount(survey: Survey, mapping: HeaderMap, cells: dict[str, str]) -> bool:
    return "value" in survey.source.columns or "paid" not in {*mapping.positions, *cells}


def _arrange_ledger(
    survey: Survey, mapping: HeaderMap, cells: dict[str, str]
) -> tuple[Survey, dict[str, str]]:
    """Transactions with one amount, and a column that says what kind each is."""
    value = measures.value_column(survey, mapping)
    if value is None or measures.label_column(survey, mapping) is None:
        return survey, cells
    survey.decided["columns"] = {"value": survey.grid.headers[value].strip()}
    rows, placed, _ = _place_amounts(survey, mapping, survey.rows, cell(value), "")
    _release(mapping, value)
    if "paid" not in placed:
        rows, placed["paid"] = rows.with_columns(__constant_paid=pl.lit(0.0)), "__constant_paid"
    return replace(survey, rows=rows), cells | placed
