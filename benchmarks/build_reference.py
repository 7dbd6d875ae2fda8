"""Builds the reference patterns, and the calibration of ranges, from Schedule P for 1988 to 1997.

Run it again after any change to the blend.
"""

import json
import sys

import numpy as np
import polars as pl
from harness import ROOT
from scipy import optimize, special

from lossworks.models.reserving.errors import SCORES, TERMS, skewing
from lossworks.transforms.reserving import library
from lossworks.transforms.reserving.blend.weights import untailed
from lossworks.transforms.reserving.ranges.calibrated import error_terms, volume_of

sys.path.insert(0, str(ROOT / "tests"))
from schedule_p import KEY, alone, load, outcomes, patterns

# The likelihood is Student's, so that a few wild errors do not set the scale.
FREEDOM = 5
IS_FITTED = np.array(TERMS) == "disagreement"
# Process and factor errors are taken at face value. The backtest's weight lies between what
# Schedule P favours, a quarter, and what simulated books do, the whole.
UNFITTED = np.where(np.array(TERMS) == "backtest", 0.5, 1)


@np.errstate(all="ignore")
def estimates(results):
    (review,) = results._reviews
    keys = pl.DataFrame(review.book.keys.rows(), KEY, orient="row")
    return pl.concat(
        keys.with_columns(
            **dict(zip(TERMS, error_terms(review, measure), strict=True)),
            measure=pl.lit(measure),
            volume=volume_of(review, measure),
            ultimate=untailed(review, measure).sum(axis=0),
        )
        for measure in ("paid", "reported")
    )


def past_errors(rows):
    actual = outcomes(rows).filter("screened")
    found = alone(rows.join(actual, on=KEY, how="semi"), estimates).join(actual, on=KEY)
    final = pl.when(measure="paid").then("final_paid").otherwise("final_reported")
    return found.with_columns(error=final - pl.col("ultimate")).sort(*KEY, "measure")


def standardised(cases, multipliers):
    """The errors on the scale of their shape, and the logarithm of the change of scale."""
    scale = np.sqrt(cases[list(TERMS)].to_numpy() @ multipliers)
    base, sigma = skewing(scale, cases["volume"].to_numpy())
    grown = np.maximum(1 + cases["error"].to_numpy() / base, 0.05)
    return np.log(grown) / sigma, np.log(base * grown * sigma)


def fit_multipliers(cases):
    def multipliers(free):
        return np.where(IS_FITTED, np.exp(free), UNFITTED)

    def misfit(free):
        shape, stretch = standardised(cases, multipliers(free))
        return np.mean(stretch + (FREEDOM + 1) / 2 * np.log1p(shape**2 / FREEDOM))

    return multipliers(optimize.minimize(misfit, [0.0]).x)


def correlation(cases, shape):
    """Between the normal scores of two lines of one company."""
    score = special.ndtri((pl.Series(shape).rank().to_numpy() - 0.5) / len(shape))
    lines = cases.with_columns(score=score).filter(measure="reported")
    pairs = lines.join(lines, on="company").filter(pl.col("line") != pl.col("line_right"))
    return pairs.select(pl.corr("score", "score_right")).item()


def calibrate(cases):
    multipliers = fit_multipliers(cases)
    shape = standardised(cases, multipliers)[0]
    return {
        "multipliers": dict(zip(TERMS, multipliers.round(3), strict=True)),
        "correlation": round(correlation(cases, shape), 2),
        "shape": np.quantile(shape, special.ndtr(SCORES)).round(3).tolist(),
    }


if __name__ == "__main__":
    squares = load(1988)
    patterns(squares).drop("company").write_csv(library.PATTERNS_FILE)
    library.ERRORS_FILE.write_text(json.dumps(calibrate(past_errors(squares)), indent=1) + "\n")
