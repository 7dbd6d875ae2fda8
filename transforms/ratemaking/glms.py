"""Fits or reads each model, scores the book with it, and tests it."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.frames import Frame, conform
from lossworks.data_contracts.ratemaking import relativities as contracts
from lossworks.models.arrays import Array, known_or
from lossworks.models.ratemaking.glm import fit_glm, inverse_link
from lossworks.transforms.ratemaking.design import Records, lay_out, looked_up, numbers
from lossworks.transforms.ratemaking.lift import Tested, lift_charts, lorenz_curve, roc_curve
from lossworks.transforms.ratemaking.settings import Model, RatemakingSettings
from lossworks.transforms.resolver import matches
from lossworks.transforms.results import Flags, Note, Results, flag_column, floats, gather
from lossworks.transforms.segments import index_segments
from lossworks.transforms.settings import require_known

_TABLE = {
    "variable": pl.String,
    "level": pl.String,
    "coefficient": pl.Float64,
    "standard_error": pl.Float64,
    "flags": pl.String,
}


@dataclass(frozen=True)
class Models(Results):
    rating_tables: pl.DataFrame
    model_fits: pl.DataFrame
    model_scores: pl.DataFrame
    lift_charts: pl.DataFrame
    lorenz_curves: pl.DataFrame
    roc_curves: pl.DataFrame


@dataclass(frozen=True)
class _Scored:
    predicted: Array
    table: list[tuple[Any, ...]]
    flags: Flags
    fitted: int = 0
    dispersion: float = np.nan


def fit_models(rating_data: Frame, **settings: Any) -> Models:
    """Each of `models`, with the settings of [ratemaking] as keywords."""
    chosen = RatemakingSettings.parse(settings, "ratemaking")
    book = _held_out(conform(rating_data, contracts.RATING_DATA), chosen)
    if len({model.name for model in chosen.models}) < len(chosen.models):
        raise SettingsError("ratemaking.models: give each model its own name.")
    parts: dict[str, list[pl.DataFrame]] = {table.name: [] for table in contracts.RESULTS[1:]}
    rivals: dict[str, list[Tested]] = {}
    notes = []
    for model in chosen.models:
        if not (model.prediction or model.coefficients or find_spec("glum")):
            notes.append(
                Note("skipped", f"model '{model.name}' needs glum: pip install 'lossworks[glm]'.")
            )
            continue
        require_known(list(model.where), book.columns, f"column for model '{model.name}'")
        records = Records.of(
            book.filter(matches(book, model.where)) if model.where else book, model
        )
        y, held = records.outcome, records.rows["holdout"].to_numpy()
        usable = (records.weight > 0) & (y > 0 if model.family == "gamma" else y >= 0)
        with np.errstate(all="ignore"):
            scored = _score(records, model, usable & ~held, chosen)
        # A claim-free record has no severity, and that is no fault.
        faulty = ~usable & ~(
            (records.weight == 0) & (floats(records.rows, records.measures[0]) == 0)
        )
        flags = {"unscored": np.isnan(scored.predicted), "unusable_record": faulty}
        tested = Tested(
            model.name,
            np.where(usable & (held | ~held.any()), scored.predicted, np.nan),
            y,
            records.weight,
            floats(records.rows, "premium")
            if records.measures in (("losses", "exposure"), ("losses", None))
            else np.nan * y,
        )
        in_sample = {"not_held_out": np.array(bool(scored.fitted) and not held.any())}
        kin = rivals.setdefault(
            repr((records.measures, model.where, model.family == "logistic")), []
        )
        curve, gini = lorenz_curve(tested)
        roc, area = roc_curve(tested) if model.family == "logistic" else (pl.DataFrame(), np.nan)
        overall = {name: mask.any() for name, mask in flags.items()} | scored.flags | in_sample
        found = {
            "rating_tables": [
                pl.DataFrame(scored.table, _TABLE, orient="row").with_columns(
                    relativity=pl.col("coefficient").exp()
                )
            ],
            "model_fits": [
                pl.select(
                    flag_column(overall, (1,)),
                    fitted_records=scored.fitted,
                    tested_records=int(tested.known.sum()),
                    dispersion=scored.dispersion,
                    gini=gini,
                    roc_area=area,
                )
            ],
            "model_scores": [
                records.rows.select(
                    "record_id",
                    "holdout",
                    flag_column(flags, y.shape),
                    weight=records.weight,
                    predicted=scored.predicted,
                    actual=y,
                )
            ],
            "lift_charts": [
                c.with_columns(flag_column(in_sample, (c.height,)))
                for c in lift_charts(tested, kin, chosen.quantiles)
            ],
            "lorenz_curves": [curve],
            "roc_curves": [roc],
        }
        kin.append(tested)
        for name, frames in found.items():
            parts[name] += [
                frame.with_columns(model=pl.lit(model.name)) for frame in frames if frame.height
            ]
    return Models(
        **{t.name: gather(t, pl.DataFrame(), parts[t.name]) for t in contracts.RESULTS[1:]},
        notes=notes,
    )


def _held_out(rows: pl.DataFrame, chosen: RatemakingSettings) -> pl.DataFrame:
    """Whole risks are held out, so that a renewal cannot vouch for its own past."""
    if "record_id" not in rows.columns:
        rows = rows.with_columns(
            record_id=pl.col("source_row")
            if "source_row" in rows.columns
            else pl.int_range(1, pl.len() + 1)
        )
    if "holdout" in rows.columns:
        return rows.with_columns(pl.col("holdout").fill_null(False))
    risks, risk = index_segments(rows, ["risk_id" if "risk_id" in rows.columns else "record_id"])
    share = chosen.holdout_share * any(not (m.prediction or m.coefficients) for m in chosen.models)
    return rows.with_columns(
        holdout=(np.random.default_rng(chosen.seed).random(risks.height) < share)[risk]
    )


def _score(records: Records, model: Model, fitting: Array, chosen: RatemakingSettings) -> _Scored:
    if model.prediction:
        return _Scored(numbers(records.rows[model.prediction]), [], {})
    if model.coefficients:
        linear, table = records.offset, list[tuple[Any, ...]]()
        for name, own in model.coefficients.items():
            if isinstance(own, dict):
                linear = linear + numbers(looked_up(records.rows[name], own))
                table += [(name, level, value, None, None) for level, value in own.items()]
            else:
                linear = linear + own * (1 if name == "intercept" else numbers(records.rows[name]))
                table.append((name, None, own, None, None))
        return _Scored(inverse_link(model.family, linear), table, {})
    design = lay_out(records, model, fitting, chosen.base_levels)
    used, x = fitting & design.described, design.matrix
    table = [(*label, None, None, "no_finite_estimate") for label in design.endless]
    failed = _Scored(np.full(len(used), np.nan), table, {"fit_failed": np.array(True)})
    if used.sum() < 2:
        return failed
    fit = fit_glm(
        x[used],
        records.outcome[used],
        records.weight[used],
        records.offset[used],
        model.family,
        model.tweedie_power,
        model.iterations,
    )
    if not fit.converged:
        return failed
    aliased = np.isnan(fit.coefficients)
    table += [(*label, 0.0, None, "base_level") for label in design.bases]
    table += [
        (*label, c, e, "collinear" if a else None)
        for label, c, e, a in zip(design.labels, fit.coefficients, fit.errors, aliased, strict=True)
    ]
    table.sort(key=lambda row: (row[0] != "intercept", row[0], row[1] or ""))
    predicted = inverse_link(model.family, x @ known_or(fit.coefficients, 0) + records.offset)
    flags = {"collinear": aliased.any(), "no_finite_estimate": np.array(bool(design.endless))}
    return _Scored(
        np.where(design.described, predicted, np.nan),
        table,
        {n: np.asarray(v) for n, v in flags.items()},
        int(used.sum()),
        fit.dispersion,
    )
