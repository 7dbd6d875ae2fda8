"""A model's records: its outcome, weight, offset and design matrix."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from lossworks.data_contracts.names import column_named
from lossworks.models.arrays import Array, known_or, log, ratio
from lossworks.transforms.gate.casts import as_text
from lossworks.transforms.ratemaking.settings import Model
from lossworks.transforms.settings import require_column, require_known


def levels_of(column: pl.Series) -> pl.Series:
    return pl.select(as_text(pl.lit(column), column.dtype)).to_series()


def looked_up(column: pl.Series, table: dict[str, float]) -> pl.Series:
    if not table:
        return pl.repeat(None, len(column), dtype=pl.Float64, eager=True)
    return levels_of(column).replace_strict(table, default=None, return_dtype=pl.Float64)


def numbers(column: pl.Series) -> Array:
    values = column.cast(pl.Float64, strict=False).to_numpy()
    return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True)
class Records:
    rows: pl.DataFrame
    outcome: Array
    weight: Array
    offset: Array
    # The target and the weight. Two models with the same are rivals.
    measures: tuple[str, str | None]

    @classmethod
    def of(cls, rows: pl.DataFrame, model: Model) -> "Records":
        target = model.target or (
            "claim_count" if model.family in ("poisson", "logistic") else "losses"
        )
        usual = "exposure" if "exposure" in rows.columns else None
        weighed = model.weight or {"gamma": "claim_count", "logistic": None}.get(
            model.family, usual
        )
        own = [name for name in model.coefficients if name != "intercept"]
        named = [
            *model.categorical,
            *model.numeric,
            *model.offsets,
            *model.offset_tables,
            *own,
            *filter(None, [model.prediction]),
        ]
        if model.coefficients:
            # Your own coefficients can score records whose outcome is not yet known.
            rows = rows.with_columns(
                pl.lit(None, pl.Float64).alias(c)
                for c in {target, weighed or target}
                if not column_named(c, rows.columns)
            )
        # From here on, each column goes by the name that the model has for it.
        what = f"column for model '{model.name}'"
        rows = rows.with_columns(
            pl.col(require_column(name, rows.columns, what)).alias(name)
            for name in dict.fromkeys([*named, target, weighed or target])
        )
        weight, amount = (
            numbers(rows[weighed]) if weighed else np.ones(rows.height),
            numbers(rows[target]),
        )
        factors = [
            *(rows[c] for c in model.offsets),
            *(looked_up(rows[c], t) for c, t in model.offset_tables.items()),
        ]
        offset = sum((log(numbers(factor)) for factor in factors), np.zeros(rows.height))
        happened = np.where(np.isnan(amount), np.nan, amount > 0)
        outcome = happened if model.family == "logistic" else ratio(amount, weight)
        return cls(rows, outcome, weight, offset, (target, weighed))


@dataclass(frozen=True)
class Design:
    """Columns: the intercept, the numeric variables, then each level but the base."""

    matrix: sparse.csc_matrix
    labels: list[tuple[str, str | None]]
    bases: list[tuple[str, str | None]]
    # Levels whose outcomes send the coefficient to infinity.
    endless: list[tuple[str, str | None]]
    # The records that the columns describe.
    described: Array


def design_matrix(
    records: Records, model: Model, fitting: Array, base_levels: dict[str, str]
) -> Design:
    rows, y = records.rows, records.outcome
    values = np.stack([np.ones(rows.height), *(numbers(rows[c]) for c in model.numeric)], axis=1)
    described = np.asarray(~np.isnan(values.sum(axis=1) + records.offset))
    coded = {}
    for name in model.categorical:
        text = levels_of(rows[name])
        described = described & text.is_not_null().to_numpy()
        coded[name] = (
            text.drop_nulls().unique().sort(),
            text.rank("dense").fill_null(1).to_numpy().astype(np.intp) - 1,
        )
    used, endless = fitting & described, []
    for name, (levels, code) in coded.items():
        seen, events = (np.bincount(code[used], v, len(levels)) for v in (None, y[used] > 0))
        stuck = (seen > 0) & ((events == 0) | ((events == seen) & (model.family == "logistic")))
        endless += [(name, level) for level in levels.filter(stuck)]
        described = described & ~np.append(stuck, True)[code]
    used = fitting & described
    blocks, bases = [sparse.csc_matrix(known_or(values, 0))], []
    labels: list[tuple[str, str | None]] = [(name, None) for name in ("intercept", *model.numeric)]
    for name, (levels, code) in coded.items() if used.any() else ():
        held = np.bincount(code[used], records.weight[used], len(levels))
        if name in base_levels:
            require_known(
                [base_levels[name]], levels.filter(held > 0).to_list(), f"base level of {name}"
            )
        base = (
            levels.to_list().index(base_levels[name]) if name in base_levels else int(held.argmax())
        )
        kept = (held > 0) & (np.arange(len(levels)) != base)
        every = sparse.csc_matrix(
            (np.ones(rows.height), (np.arange(rows.height), code)), (rows.height, len(levels))
        )
        blocks.append(every[:, kept])
        labels += [(name, level) for level in levels.filter(kept)]
        bases.append((name, levels[base]))
        described = described & (held > 0)[code]
    return Design(sparse.hstack(blocks, format="csc"), labels, bases, endless, described)
