"""Fits or reads each model, scores the book with it, and tests it."""

from collections import defaultdict
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.names import column_named
from lossworks.data_contracts.ratemaking.relativities import (
    LIFT_CHARTS,
    LORENZ_CURVES,
    MODEL_FITS,
    MODEL_SCORES,
    RATING_DATA,
    RATING_TABLES,
    ROC_CURVES,
)
from lossworks.data_contracts.table import SOURCE_COLUMNS, Table
from lossworks.models.arrays import Array, known_or
from lossworks.models.ratemaking.glm import fit_glm, inverse_link
from lossworks.transforms.flags import Flags, flag_column, merge_flags
from lossworks.transforms.notes import Note
from lossworks.transforms.ratemaking.design import Records, design_matrix, looked_up, numbers
from lossworks.transforms.ratemaking.lift import Tested, lift_charts, lorenz_curve, roc_curve
from lossworks.transforms.ratemaking.settings import Model, RatemakingSettings
from lossworks.transforms.resolver import matches, unmatched
from lossworks.transforms.results import Results, floats, gather
from lossworks.transforms.segments import index_segments
from lossworks.transforms.steps import Setting, Step

_TABLE = {
    "variable": pl.String,
    "level": pl.String,
    "coefficient": pl.Float64,
    "standard_error": pl.Float64,
    "flags": pl.String,
}
_WRITTEN = (RATING_TABLES, MODEL_FITS, MODEL_SCORES, LIFT_CHARTS, LORENZ_CURVES, ROC_CURVES)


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


def _fit_models(rating_data: pl.DataFrame, chosen: RatemakingSettings) -> Models:
    if len({model.name for model in chosen.models}) < len(chosen.models):
        raise SettingsError("ratemaking.models: give each model its own name.")
    book = _held_out(rating_data, chosen)
    parts: dict[Table, list[pl.DataFrame]] = defaultdict(list)
    # Models of the same outcome on the same records, which a double lift can compare.
    rivals: dict[str, list[Tested]] = defaultdict(list)
    notes = []
    for model in chosen.models:
        if not (model.prediction or model.coefficients or find_spec("glum")):
            message = f"model '{model.name}' needs glum: pip install 'lossworks[glm]'."
            notes.append(Note("skipped", message))
            continue
        records = Records.of(
            book.filter(matches(book, model.where)) if model.where else book, model
        )
        notes += unmatched(book, [model], f"ratemaking.models, '{model.name}'")
        alike = rivals[repr((records.measures, model.where, model.family == "logistic"))]
        tested, tables = _fit_and_test(records, model, alike, chosen)
        alike.append(tested)
        for table, rows in tables:
            if rows.height:
                parts[table].append(rows.with_columns(model=pl.lit(model.name)))
    stacked: dict[str, Any] = {t.name: gather(t, pl.DataFrame(), parts[t]) for t in _WRITTEN}
    return Models(**stacked, notes=notes)


def _fit_and_test(
    records: Records, model: Model, rivals: list[Tested], chosen: RatemakingSettings
) -> tuple[Tested, list[tuple[Table, pl.DataFrame]]]:
    outcome, held_out = records.outcome, records.rows["holdout"].to_numpy()
    usable = (records.weight > 0) & (outcome > 0 if model.family == "gamma" else outcome >= 0)
    scored = _score(records, model, usable & ~held_out, chosen)
    tested = _testing(records, model, scored.predicted, usable & (held_out | ~held_out.any()))

    # Rates should rest on every record. Only the tests need some to be held out.
    final = _score(records, model, usable, chosen) if scored.fitted and held_out.any() else scored
    # A claim-free record has no severity, and that is no fault.
    claim_free = (records.weight == 0) & (numbers(records.rows[records.measures[0]]) == 0)
    of_records = {"unscored": np.isnan(scored.predicted), "unusable_record": ~usable & ~claim_free}
    in_sample = {"not_held_out": np.array(bool(scored.fitted) and not held_out.any())}
    of_model = (
        {name: mask.any() for name, mask in of_records.items()}
        | merge_flags(scored.flags, final.flags)
        | in_sample
    )

    lorenz, gini = lorenz_curve(tested)
    roc, roc_area = roc_curve(tested) if model.family == "logistic" else (pl.DataFrame(), np.nan)
    coefficients = pl.DataFrame(final.table, _TABLE, orient="row")
    fit = pl.select(
        flag_column(of_model, (1,)),
        fitted_records=scored.fitted,
        rated_records=final.fitted,
        tested_records=int(tested.known.sum()),
        dispersion=scored.dispersion,
        gini=gini,
        roc_area=roc_area,
    )
    scores = records.rows.select(
        "record_id",
        "holdout",
        flag_column(of_records, outcome.shape),
        weight=records.weight,
        predicted=scored.predicted,
        actual=outcome,
    )
    charts = lift_charts(tested, rivals, chosen.quantiles)
    return tested, [
        (RATING_TABLES, coefficients.with_columns(relativity=pl.col("coefficient").exp())),
        (MODEL_FITS, fit),
        (MODEL_SCORES, scores),
        *((LIFT_CHARTS, c.with_columns(flag_column(in_sample, (c.height,)))) for c in charts),
        (LORENZ_CURVES, lorenz),
        (ROC_CURVES, roc),
    ]


def _testing(records: Records, model: Model, predicted: Array, tests_it: Array) -> Tested:
    premium = np.full(len(predicted), np.nan)
    if records.measures in (("losses", "exposure"), ("losses", None)):
        premium = floats(records.rows, "premium")
    tested = np.where(tests_it, predicted, np.nan)
    return Tested(model.name, tested, records.outcome, records.weight, premium)


def _held_out(rows: pl.DataFrame, chosen: RatemakingSettings) -> pl.DataFrame:
    """Whole risks are held out, so that a renewal cannot vouch for its own past."""
    if "holdout" in rows.columns:
        held_out = rows["holdout"].fill_null(False)
    else:
        count, risk = _number_risks(rows)
        is_fitted = any(not (model.prediction or model.coefficients) for model in chosen.models)
        share = chosen.holdout_share if is_fitted else 0
        held_out = pl.Series((np.random.default_rng(chosen.seed).random(count) < share)[risk])
    record_id = "record_id" if "record_id" in rows.columns else "source_row"
    return rows.with_columns(holdout=held_out, record_id=record_id)


def _number_risks(rows: pl.DataFrame) -> tuple[int, Array]:
    """With no names, records are numbered by their content, so that their order does not matter."""
    if name := column_named("risk_id", rows.columns) or column_named("record_id", rows.columns):
        risks, risk = index_segments(rows, [name])
        return risks.height, risk
    content = sorted(column for column in rows.columns if column not in SOURCE_COLUMNS)
    order = rows.select(pl.arg_sort_by(content or "source_row")).to_series().to_numpy()
    return rows.height, np.argsort(order)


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
    design = design_matrix(records, model, fitting, chosen.base_levels)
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


WITH_MODELS = Setting[RatemakingSettings]("models", lambda s: s.models)

FIT_MODELS = Step(
    name="fit_models",
    title="GLMs",
    work=_fit_models,
    settings=RatemakingSettings,
    needs=(RATING_DATA, WITH_MODELS),
    writes=_WRITTEN,
)


def fit_models(rating_data: Frame, **settings: Any) -> Models:
    """Each of `models`, with the settings of [ratemaking] as keywords."""
    return FIT_MODELS.call(settings, rating_data=rating_data)
