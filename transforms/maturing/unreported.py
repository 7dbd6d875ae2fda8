"""Claims that are still to be reported, as copies of earlier origins' that came as late."""

import numpy as np
import polars as pl

from lossworks.models.arrays import ragged_range
from lossworks.models.severity.maturing import even_draws
from lossworks.transforms.calendar import first_day
from lossworks.transforms.results import floats

_ORIGIN = pl.col("origin")
# A lag in months is under this, so that one number orders claims by segment and then lag.
_LAGS = 10_000


def add_unreported(features: pl.DataFrame, counts: pl.DataFrame, now: int) -> pl.DataFrame:
    """`counts` has how many are `unreported`, by `segment` and `origin`.

    Features have `first_seen`, the month of their first valuation. Each copy takes its model's
    place within its origin, so that late accidents stay the likelier to be unreported.
    """
    lag = pl.col("first_seen") - _ORIGIN
    # A claim that was there on the first loss run may have been reported long before.
    models = features.filter(pl.col("first_seen") > pl.min("first_seen").over("segment"))
    models = models.with_columns(key=pl.col("segment") * _LAGS + lag)
    models = models.sort("key", "matured", "claim_id", "feature_index")
    keys, counts = models["key"].to_numpy(), counts.sort("segment", "origin")
    segment = counts["segment"].to_numpy()
    first = np.searchsorted(keys, segment * _LAGS + now - counts["origin"].to_numpy(), "right")
    end = np.searchsorted(keys, (segment + 1) * _LAGS)
    wanted = np.rint(np.maximum(floats(counts, "unreported", 0), 0)).astype(np.intp) * (end > first)
    owner, _ = ragged_range(wanted)
    chosen = first[owner] + (even_draws(len(owner)) * (end - first)[owner]).astype(np.intp)
    copies: pl.DataFrame = (
        models[chosen].drop("key").with_columns(later_origin=counts["origin"].gather(owner))
    )
    number = pl.lit("unreported ") + pl.int_range(pl.len()).cast(pl.String)
    unknown = ("policy_id", "policy_effective_date", "occurrence_id", "close_date")
    return copies.with_columns(
        *(pl.when(False).then(name).alias(name) for name in unknown if name in copies.columns),
        claim_id=number,
        origin="later_origin",
        accident_date=pl.min_horizontal(
            pl.col("accident_date") + (first_day(pl.col("later_origin")) - first_day(_ORIGIN)),
            first_day(pl.lit(now + 1)) - pl.duration(days=1),
        ),
        is_unreported=True,
        may_move=True,
    ).drop("later_origin")
