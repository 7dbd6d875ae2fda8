"""Lift charts, the Lorenz curve and the ROC curve, as tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, ratio
from lossworks.models.validation import confusion, lorenz, quantile_groups

_PERCENTS = np.arange(101) / 100


@dataclass(frozen=True)
class Tested:
    """A model's records. The prediction is NaN for those that do not test it."""

    name: str
    predicted: Array
    actual: Array
    weight: Array
    premium: Array

    @property
    def known(self) -> Array:
        return np.asarray(~np.isnan(self.predicted))


def lift_charts(own: Tested, rivals: list[Tested], quantiles: int) -> Iterator[pl.DataFrame]:
    charts: list[tuple[str, Tested | None, Array]] = [
        ("quantile", None, own.predicted),
        ("loss_ratio", None, ratio(own.predicted * own.weight, own.premium)),
    ]
    charts += [("double_lift", rival, ratio(own.predicted, rival.predicted)) for rival in rivals]
    for chart, rival, score in charts:
        if (rows := ~np.isnan(score)).any():
            weight = own.weight[rows]
            group = quantile_groups(score[rows], weight, quantiles)
            held = np.bincount(group, weight)
            columns = {"predicted": own.predicted, "actual": own.actual} | (
                {"rival_predicted": rival.predicted} if rival else {}
            )
            means = {
                name: ratio(np.bincount(group, weight * v[rows]), held)
                for name, v in columns.items()
            }
            means["loss_ratio"] = ratio(
                means["actual"] * held, np.bincount(group, own.premium[rows])
            )
            table = pl.DataFrame(
                {
                    "chart": chart,
                    "rival": rival and rival.name,
                    "quantile": np.arange(len(held)) + 1,
                    "weight": held,
                }
                | means
            )
            yield table.filter(held > 0)


def lorenz_curve(own: Tested) -> tuple[pl.DataFrame, float]:
    if not (rows := own.known).any():
        return pl.DataFrame(), np.nan
    x, y, gini = lorenz(own.predicted[rows], own.weight[rows], (own.weight * own.actual)[rows])
    return pl.DataFrame(
        {"weight_share": _PERCENTS, "actual_share": np.interp(_PERCENTS, x, y)}
    ), gini


def roc_curve(own: Tested) -> tuple[pl.DataFrame, float]:
    if not own.known.any():
        return pl.DataFrame(), np.nan
    score, happened = own.predicted[own.known], own.actual[own.known] > 0
    tp, fp, fn, tn = confusion(score, happened, _PERCENTS)
    counts = {
        "true_positives": tp,
        "false_positives": fp,
        "false_negatives": fn,
        "true_negatives": tn,
    }
    table = pl.DataFrame(
        {
            "threshold": _PERCENTS,
            "sensitivity": ratio(tp, tp + fn),
            "specificity": ratio(tn, tn + fp),
        }
        | counts
    )
    # The ROC curve is the Lorenz curve of events against non-events.
    return table, (1 + lorenz(score, ~happened * 1.0, happened * 1.0)[2]) / 2
