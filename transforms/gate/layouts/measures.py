"""What a lone column of amounts holds: one measure, or the one that each row names."""

from collections.abc import Iterable
from typing import get_args

import polars as pl

from lossworks.data_contracts.errors import Question, Unsettled
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.grid import cell
from lossworks.transforms.gate.headers import HeaderMap, spellings
from lossworks.transforms.gate.layouts.loss_parts import part_in
from lossworks.transforms.gate.source import WideMeasure
from lossworks.transforms.gate.words import (
    FILLERS,
    amount_in,
    is_derived,
    is_projected,
    measure_in,
    says,
    says_net,
    simplify,
    without_endings,
    without_unit,
    words_of,
)

IGNORE = "ignore"
# A column with more different words than this is no list of measures.
_MOST_LABELS = 40
_VALUES = {"values", "val", "obs", "observed", "transaction", "trans", "txn", "cost"}
_TRANSACTED = ("paid", "case_reserve", "alae_paid", "alae_reserve", "recoveries")


def named_measure(survey: Survey, text: str) -> str | None:
    """The column that a row's label stands for."""
    table = survey.table
    name = spellings(table).get(simplify(text))
    if name and table.by_name[name].kind in ("money", "count", "number"):
        return name
    if table.is_triangle:
        return amount_in(text) or (None if is_projected(text) else measure_in(text))
    # A transaction of a kind such as Medical is a payment.
    stage, share = part_in(text) or part_in(f"{text} paid") or (None, None)
    if stage in (None, "incurred"):
        return None
    paid, reserve = (
        ("alae_paid", "alae_reserve") if share == "expense" else ("paid", "case_reserve")
    )
    return {"paid": paid, "reserve": reserve, "recovery": "recoveries"}[stage]


def names_amount(header: str) -> bool:
    """As "Amount" and "Cumulative claims" do, which name no measure."""
    words = set(words_of(without_unit(header)))
    return bool(words) and words <= FILLERS | _VALUES


def own_positions(survey: Survey, mapping: HeaderMap) -> list[int]:
    ours = {i for name, i in mapping.positions.items() if name in survey.table.by_name}
    return sorted(set(mapping.positions.values()) - ours)


def value_column(survey: Survey, mapping: HeaderMap) -> int | None:
    """In a long table, the one column of amounts whose header names no measure."""
    if "value" in survey.source.columns:
        return mapping.positions["value"]
    headers = survey.grid.headers
    plain = [index for index in own_positions(survey, mapping) if names_amount(headers[index])]
    numeric = survey.grid.sample_amounts(plain).columns
    plain = [index for index in plain if headers[index].strip() in numeric]
    # Where a file gives both, the cumulative amounts need no adding up.
    plain = [index for index in plain if not says(headers[index], "incremental")] or plain
    return plain[0] if len(plain) == 1 else None


def label_column(survey: Survey, mapping: HeaderMap) -> int | None:
    """The column whose words mostly name measures."""
    named = next((i for name, i in mapping.positions.items() if simplify(name) == "measure"), None)
    if named is not None or survey.source.measure:
        return named
    for index in own_positions(survey, mapping):
        labels = _labels(survey.rows, index)
        known = [text for text in labels if named_measure(survey, text)]
        # Kinds of cover alone do not say whether an amount was paid or reserved.
        is_plain = survey.table.is_triangle or any(map(part_in, known))
        if known and is_plain and len(labels) <= min(_MOST_LABELS, 2 * len(known) + 1):
            return index
    return None


def _labels(rows: pl.LazyFrame, index: int) -> list[str]:
    label = pl.col(cell(index)).cast(pl.String).str.strip_chars()
    distinct = rows.select(label.unique(maintain_order=True)).filter(label != "")
    return distinct.head(_MOST_LABELS + 1).collect().to_series().to_list()


def spread_by_row(
    survey: Survey, rows: pl.LazyFrame, labels: int, value: str
) -> tuple[pl.LazyFrame, dict[str, str]]:
    """A column for each measure that the rows name, and where each of these is."""
    names = _meanings(survey, labels)
    label = pl.col(cell(labels)).cast(pl.String).str.strip_chars()
    name = label.replace_strict(names, default=None, return_dtype=pl.String)
    cells = {measure: f"__value_{measure}" for measure in names.values() if measure != IGNORE}
    amounts = (pl.when(name == measure).then(value).alias(at) for measure, at in cells.items())
    return rows.filter(name.ne_missing(IGNORE)).with_columns(amounts), cells


def _meanings(survey: Survey, index: int) -> dict[str, str]:
    typed = {simplify(label): name for label, name in survey.source.measures.items()}
    header = survey.grid.headers[index].strip()
    labels = [text for text in _labels(survey.grid.rows, index) if text != header]
    names = {text: typed.get(simplify(text)) or _meaning(survey, text, labels) for text in labels}
    if unknown := [text for text, name in names.items() if name is None]:
        raise Unsettled(*(_ask_label(survey, header, text) for text in unknown))
    known = {text: name for text, name in names.items() if name}
    for text, name in known.items():
        if simplify(text) not in typed and simplify(text) != simplify(name):
            said = "left out" if name == IGNORE else f"read as {name}"
            survey.guesses.append(f"Rows whose '{header}' is '{text}' are {said}.")
    survey.decided["measures"] = known
    return known


def _meaning(survey: Survey, text: str, labels: Iterable[str]) -> str | None:
    name = named_measure(survey, text)
    if name is None:
        is_other = (
            is_derived(text) or is_projected(text) or says(text, "premium") or says(text, "ceded")
        )
        return IGNORE if is_other and survey.table.is_triangle else None
    has_gross = any(named_measure(survey, t) == name and not says_net(t) for t in labels)
    if says_net(text) and has_gross:
        return f"net_{name}" if f"net_{name}" in survey.table.by_name else IGNORE
    return name


def _ask_label(survey: Survey, header: str, text: str) -> Question:
    choices = ("paid", "reported", "case_reserve") if survey.table.is_triangle else _TRANSACTED
    return Question(
        f"{survey.grid.label}, column '{header}': '{text}' is not a measure.",
        survey.fix("measures", f'say which it is, as in {{ "{text}" = "paid" }}, or "{IGNORE}"'),
        tuple({f"measures.{text}": name} for name in (IGNORE, *choices)),
    )


def sole_measure(survey: Survey, header: str) -> tuple[str, str]:
    """The measure of every amount, and the words that say so. `header` is over them, or beside."""
    grid, source = survey.grid, survey.source
    if source.measure:
        return source.measure, ""
    file_name = without_endings(grid.file_name)
    if grid.across is None:
        ranks = [
            [*grid.titles, header, grid.sheet or "", file_name],
            [grid.sheet or ""] * ("[" in grid.label),
        ]
    else:
        ranks = [[text] for text in (*grid.titles, grid.sheet or "", file_name)]
    for texts in ranks:
        said = {measure: text for text in texts if (measure := _measure_of(survey, text))}
        if len(said) == 1:
            ((measure, text),) = said.items()
            survey.guesses.append(
                f"The triangle holds {measure}, from '{text}'. To change that, set measure."
            )
            survey.decided["measure"] = measure
            return measure, text
    raise Unsettled(ask_measure(survey))


def _measure_of(survey: Survey, text: str) -> str | None:
    name = spellings(survey.table).get(simplify(text))
    return name if name in get_args(WideMeasure) else amount_in(text) or measure_in(text)


def ask_measure(survey: Survey) -> Question:
    fix = (
        "Put Paid or Reported in the name of the sheet or the file, or set it in lossworks.toml: "
        '[sources.triangles] measure = "paid"'
    )
    return Question(
        f"{survey.grid.label} is a triangle, but does not say plainly what it holds.",
        survey.fix("measure", '"paid"') if survey.grid.is_frame else fix,
        tuple({"measure": name} for name in ("paid", "reported", "case_reserve", "reported_count")),
    )
