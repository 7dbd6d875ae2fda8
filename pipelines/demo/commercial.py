"""An invented commercial book, simulated claim by claim so that its true ultimates are known."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from lossworks.models.arrays import Array
from lossworks.pipelines.demo import records
from lossworks.pipelines.demo.bureau import (
    CLASSES,
    STATE_RELATIVITIES,
    STATES,
    bureau_tables,
    issued_mods,
)
from lossworks.pipelines.demo.plans import plan_tables
from lossworks.pipelines.demo.rating import catastrophe_table, credibility_tables, liability_tables
from lossworks.pipelines.demo.sizes import draw_sizes, mean_size
from lossworks.transforms.calendar import last_day

FIRST_YEAR, YEARS, RISKS = 2016, 10, 2_000
AS_OF = date(FIRST_YEAR + YEARS - 1, 12, 31)
SEVERITY_TREND = 0.04
# From this year on, auto claims settle faster and carry stronger case reserves.
CHANGED_LINE, CHANGE_YEAR = "commercial_auto", 2023

LINES = pl.DataFrame(
    [
        ("workers_comp", 0.40, 1.30, 7.6, 1.55, 0.06, 1.5, 0.85),
        ("general_liability", 0.22, 0.70, 8.9, 1.65, 0.55, 2.2, 0.75),
        ("commercial_auto", 0.23, 1.30, 8.6, 1.15, 0.08, 1.9, 0.60),
        ("property", 0.15, 0.55, 9.0, 1.45, 0.04, 0.4, 1.00),
    ],
    schema=["line", "share", "frequency", "mu", "sigma", "report_lag", "settle_lag", "adequacy"],
    orient="row",
)
# The share of comp's expected losses that the plan sees, within its limits and at its ages.
_RATABLE_SHARE = 0.81
_START = np.datetime64(f"{FIRST_YEAR}-01-01")


@dataclass(frozen=True)
class Book:
    tables: dict[str, pl.DataFrame]
    # By line and origin, with the claims not yet reported.
    true_ultimates: pl.DataFrame
    # Each term with its true expected claims, and each claim with its final cost.
    terms: pl.DataFrame
    claims: pl.DataFrame


def simulate_book(scale: float = 1, seed: int = 2016, months_apart: int = 12) -> Book:
    rng = np.random.default_rng(seed)
    # The systems' habits have a stream of their own, so that they move no claim's size.
    habits = np.random.default_rng([seed, 1])
    terms = records.with_histories(habits, _terms(rng, max(round(RISKS * scale), 20)), AS_OF)
    claims = records.with_features(habits, _claims(rng, terms))
    truth = claims.group_by("line", origin=pl.col("accident_date").dt.truncate("1y")).agg(
        pl.sum("ultimate")
    )
    tables = {
        "policies": records.policy_rows(terms),
        "claims": _loss_runs(claims, months_apart),
        "payrolls": _payrolls(terms),
    }
    tables |= liability_tables(terms) | credibility_tables(seed) | catastrophe_table(seed)
    tables["issued_mods"] = issued_mods(terms)
    # Premium keeps pace with severity, through a rate change each January.
    days = [date(FIRST_YEAR + year, 1, 1) for year in range(1, YEARS)]
    tables["rate_changes"] = pl.DataFrame({"effective_date": days, "change": SEVERITY_TREND})
    return Book(
        tables | bureau_tables() | plan_tables(terms), truth.sort("line", "origin"), terms, claims
    )


def _by_line(column: str, line: Array) -> Array:
    return LINES[column].to_numpy()[line]


def _day(years: Array) -> Array:
    return np.asarray(_START + np.floor(years * 365.25).astype("timedelta64[D]"))


def _terms(rng: np.random.Generator, risks: int) -> pl.DataFrame:
    """Every risk renews each year under the same policy number, and keeps its own quality."""
    risk, year = np.divmod(np.arange(risks * YEARS), YEARS)
    line = rng.choice(LINES.height, risks, p=LINES["share"].to_numpy())[risk]
    state = rng.integers(len(STATES), size=risks)[risk]
    month = (year * 12 + rng.integers(12, size=risks)[risk]).astype(
        "timedelta64[M]"
    ) + _START.astype("datetime64[M]")
    size = np.minimum(rng.lognormal(-0.05, 1.2, risks), 60)[risk] * 1.02**year
    exposure = np.maximum(size.round(2), 0.01)
    hazard = rng.integers(CLASSES.height, size=risks)[risk]
    name = LINES["line"].gather(line)
    limit = np.where(
        line == 0, np.nan, rng.choice([5e5, 1e6, 2e6], risks, p=[0.25, 0.55, 0.2])[risk]
    )
    deductible = np.where(line == 3, rng.choice([0, 1000, 5000], risks)[risk], 0.0)
    expected_claims = exposure * _by_line("frequency", line) * STATE_RELATIVITIES[state]
    severity = mean_size(_by_line("mu", line), _by_line("sigma", line))
    severity *= (1 + SEVERITY_TREND) ** (year + 1)
    expected = expected_claims * severity
    number = pl.col("risk").cast(pl.String).str.zfill(6)
    return pl.DataFrame(
        {
            "risk": risk + 1,
            "line_index": line,
            "line": name,
            "state": pl.Series(STATES).gather(state),
            "effective_date": month.astype("datetime64[D]"),
            "expiration_date": (month + 12).astype("datetime64[D]"),
            "exposure": exposure,
            "policy_limit": limit,
            "deductible": deductible,
            "hazard": hazard,
            "expected_losses": expected,
            "written_premium": (expected / 0.62).round(),
            "claim_rate": expected_claims * rng.gamma(5, 1 / 5, risks)[risk],
        },
        nan_to_null=True,
    ).with_columns(policy_id="P" + number, risk_id="R" + number)


def _claims(rng: np.random.Generator, terms: pl.DataFrame) -> pl.DataFrame:
    term = np.repeat(np.arange(terms.height), rng.poisson(terms["claim_rate"].to_numpy()))
    # One accident in fifty hurts two people.
    accident = np.repeat(
        np.arange(len(term)),
        1 + (rng.random(len(term)) < 0.02) * (terms["line_index"].to_numpy()[term] == 0),
    )
    day = terms["effective_date"].to_numpy()[term] + rng.integers(365, size=len(term)).astype(
        "timedelta64[D]"
    )
    claims, day, count = terms[term[accident]], day[accident], len(accident)
    line, time = claims["line_index"].to_numpy(), (day - _START).astype(float) / 365.25

    mu, sigma = _by_line("mu", line), _by_line("sigma", line)
    size = draw_sizes(rng, mu, sigma)
    z, loss = (np.log(size) - mu) / sigma, size * (1 + SEVERITY_TREND) ** time
    payment = np.minimum(
        loss - claims["deductible"].to_numpy(), claims["policy_limit"].fill_null(np.inf).to_numpy()
    )
    reported = time + 0.002 + rng.exponential(_by_line("report_lag", line))
    # Larger claims take longer to settle.
    duration = 0.01 + _by_line("settle_lag", line) * rng.gamma(4, 1 / 4, count) * np.exp(
        0.3 * z - 0.2
    )
    changed = (claims["line"] == CHANGED_LINE).to_numpy()
    before = np.clip(CHANGE_YEAR - FIRST_YEAR - reported, 0, duration)
    closed = reported + np.where(changed, before + (duration - before) / 1.6, duration)
    return (
        claims.select("policy_id", "effective_date", "line", "state", "cancelled", "reinstated")
        .with_columns(
            claim_id="C" + pl.int_range(1, count + 1).cast(pl.String).str.zfill(8),
            occurrence_id="A" + pl.lit(pl.Series(accident + 1)).cast(pl.String).str.zfill(8),
            accident_date=day,
            report_date=np.maximum(_day(reported), day),
            closes=np.maximum(_day(closed), day),
            ultimate=payment.round(2),
            alae=(payment * rng.gamma(2, 0.05, count)).round(2),
            salvage=(payment * 0.3 * (rng.random(count) < 0.15) * (line >= 2)).round(2),
            medical_only=(line == 0) & (z < 0.2),
            adequacy=_by_line("adequacy", line),
            error=rng.lognormal(-0.045, 0.3, count),
        )
        .filter(pl.col("ultimate") > 0, pl.col("accident_date") <= AS_OF)
        .filter(records.is_covered(pl.col("accident_date")))
    )


def _loss_runs(claims: pl.DataFrame, months_apart: int) -> pl.DataFrame:
    """Every reported claim at each valuation."""
    valued, ultimate = pl.col("valuation_date"), pl.col("ultimate")
    is_closed = pl.col("closes") <= valued
    progress = (valued - pl.col("report_date")).dt.total_days() / (
        pl.col("closes") - pl.col("report_date")
    ).dt.total_days()
    on_account = pl.when(pl.col("line") == "workers_comp").then(0.7).otherwise(0.1)
    paid_share = pl.when(is_closed).then(1.0).otherwise(on_account * progress)
    strengthened = (pl.col("line") == CHANGED_LINE) & (valued.dt.year() >= CHANGE_YEAR)
    adequacy = pl.when(strengthened).then(1.0).otherwise("adequacy")
    reserve_share = (1 - paid_share) * adequacy * pl.col("error")
    runs = [
        claims.lazy()
        .with_columns(valuation_date=last_day(pl.lit(month)))
        .filter(pl.col("report_date") <= valued)
        for month in range(
            12 * FIRST_YEAR + months_apart - 1, 12 * (FIRST_YEAR + YEARS), months_apart
        )
    ]
    return (
        pl.concat(runs)
        .select(
            *(
                "claim_id",
                "claimant",
                "policy_id",
                "line",
                "occurrence_id",
                "accident_date",
                "report_date",
                "valuation_date",
            ),
            close_date=pl.when(is_closed).then("closes"),
            paid=(ultimate * paid_share).round(2),
            # An adjuster does not reserve beyond what a policy can pay.
            case_reserve=(
                ultimate
                * pl.when(ultimate.is_in([5e5, 1e6, 2e6]))
                .then(reserve_share.clip(upper_bound=1 - paid_share))
                .otherwise(reserve_share)
            ).round(2),
            alae_paid=(pl.col("alae") * paid_share).round(2),
            alae_reserve=(pl.col("alae") * reserve_share).round(2),
            recoveries=pl.col("salvage") * is_closed,
            medical_only="medical_only",
        )
        .collect()
    )


def _payrolls(terms: pl.DataFrame) -> pl.DataFrame:
    """A governing class and a clerical one, sized so that expected losses are about right."""
    comp = terms.filter(line="workers_comp")
    state = STATE_RELATIVITIES[comp["state"].replace_strict(STATES, range(len(STATES))).to_numpy()]
    lines = []
    for share, hazard in (
        (0.97, comp["hazard"]),
        (0.03, pl.zeros(comp.height, pl.Int64, eager=True)),
    ):
        classes = CLASSES[hazard]
        rated = comp["expected_losses"] * comp["covered_share"] * share * _RATABLE_SHARE
        payroll = (rated / (classes["expected_loss_rate"] * state) * 100).round()
        lines.append(
            comp.select(
                "policy_id",
                "effective_date",
                "state",
                class_code=classes["class_code"],
                payroll=payroll,
            )
        )
    keys = ["policy_id", "effective_date", "state", "class_code"]
    return pl.concat(lines).group_by(keys).sum().sort(keys)
