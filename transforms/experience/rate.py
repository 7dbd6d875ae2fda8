"""Rates every risk under NCCI's plan."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts import experience as contracts
from lossworks.data_contracts.frames import Checked, Frame, conform, with_defaults
from lossworks.data_contracts.sources import CLAIMS, POLICIES
from lossworks.models.arrays import round_half_up
from lossworks.models.experience import ncci
from lossworks.transforms.experience.period import date_risks, experience_terms, place_payroll
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.experience.values import in_band, in_force
from lossworks.transforms.results import Results, flag_rows, floats
from lossworks.transforms.sources.history import claim_history, occurrence_key
from lossworks.transforms.sources.terms import TERM, list_terms


@dataclass(frozen=True)
class Mods(Results):
    experience_mods: pl.DataFrame


def rate_experience(
    policies: Frame,
    payrolls: Frame,
    claims: Frame,
    wc_class_values: Frame,
    wc_state_values: Frame,
    wc_weights: Frame,
    wc_ballasts: Frame,
    **settings: Any,
) -> Mods:
    """A mod for every risk with payroll, with the settings of [experience_rating] as keywords."""
    chosen = ExperienceSettings.parse(settings, "experience_rating")
    policy_rows = conform(policies, POLICIES)
    payroll = with_defaults(
        conform(payrolls, contracts.PAYROLLS), contracts.PAYROLLS, "effective_date"
    )
    terms = list_terms(policy_rows.join(payroll, on="policy_id", how="semi"))
    payroll = place_payroll(payroll, terms)
    risks = date_risks(terms, chosen)
    period = experience_terms(terms, risks, chosen).select(
        *TERM, "risk_id", "rating_date", "plan_valuation"
    )
    state_values = conform(wc_state_values, contracts.WC_STATE_VALUES).select(
        pl.col("^(state|split_point|per_claim_limit|multiple_claim_limit|g|effective_date)$")
    )

    lines = in_force(
        payroll.drop("risk_id").join(period, on=TERM),
        conform(wc_class_values, contracts.WC_CLASS_VALUES),
        ["state", "class_code"],
    ).with_columns(expected=pl.col("payroll") * pl.col("expected_loss_rate") / 100)
    states = (
        lines.group_by("risk_id", "rating_date", "state")
        .agg(
            pl.sum("expected"),
            primary=(pl.col("expected") * pl.col("d_ratio")).sum(),
            no_class_value=pl.col("expected").has_nulls(),
        )
        .with_columns(total=pl.sum("expected").over("risk_id"))
    )
    states = in_band(states, conform(wc_weights, contracts.WC_WEIGHTS), "total", "weight")
    states = in_band(states, conform(wc_ballasts, contracts.WC_BALLASTS), "total", "ballast")
    states = in_force(states, state_values, ["state"]).sort("expected", "state")
    expected = states.group_by("risk_id").agg(
        (pl.col("weight", "ballast") * pl.col("expected")).sum() / pl.sum("expected"),
        pl.col("no_class_value").any(),
        pl.last("g"),
        main_state=pl.last("state"),
        expected_losses=pl.sum("expected"),
        expected_primary=pl.sum("primary"),
        no_state_value=pl.any_horizontal(pl.col("weight", "ballast", "g").is_null()).any(),
    )

    if isinstance(claims, Checked):
        claims = Checked(
            claims.rows.join(period.lazy(), on=TERM, how="semi", maintain_order="left")
        )
    history = claim_history(claims, None, policies, [], chosen.as_of)
    history = with_defaults(history, CLAIMS, "state", "medical_only", "case_reserve")
    on_time = pl.col("valuation_date") <= pl.col("plan_valuation")
    counted = (
        history.drop("risk_id")
        .join(period, on=TERM, maintain_order="left")
        .filter(on_time | ~on_time.any().over("claim_id"))
        .filter(
            pl.col("valuation_date")
            == pl.when(on_time)
            .then(pl.max("valuation_date"))
            .otherwise(pl.min("valuation_date"))
            .over("claim_id")
        )
        .join(expected.select("risk_id", "main_state"), on="risk_id")
        .with_columns(state=pl.coalesce("state", "main_state"))
    )
    counted = in_force(counted, state_values, ["state"])
    split = floats(counted, "split_point")
    primary, excess = ncci.split_claims(
        floats(counted, "paid") + floats(counted, "case_reserve", 0),
        split,
        floats(counted, "per_claim_limit"),
        np.where(floats(counted, "medical_only", 0) > 0, chosen.medical_only_share, 1),
    )
    accident = (
        counted.select(pl.struct(*TERM, *occurrence_key(counted.columns)).rank("dense"))
        .to_series()
        .to_numpy()
    )
    primary, excess = ncci.cap_group(
        primary, excess, accident, 2 * split, floats(counted, "multiple_claim_limit")
    )
    actual = (
        counted.with_columns(actual_primary=primary, actual_excess=excess)
        .group_by("risk_id")
        .agg(
            pl.col("actual_primary", "actual_excess").sum(),
            late_valuation=(~on_time).any(),
            no_case_reserves=pl.col("case_reserve").has_nulls(),
        )
    )

    mods = (
        risks.join(expected, on="risk_id", how="left")
        .join(actual, on="risk_id", how="left")
        .sort("risk_id")
    )
    unplaced = payroll.filter(pl.col("policy_effective_date").is_null())["risk_id"]
    unpaid = period.join(lines, on=TERM, how="anti")["risk_id"]
    refusals = {
        "no_experience": ~(pl.col("expected_losses") > 0).fill_null(False),
        "no_class_value": pl.col("no_class_value"),
        "no_state_value": pl.col("no_state_value") | pl.col("actual_primary").is_nan(),
        "payroll_term_unknown": pl.col("risk_id").is_in(unplaced.implode()),
        "no_payroll": pl.col("risk_id").is_in(unpaid.implode()),
    }
    mods = mods.with_columns(pl.col("actual_primary", "actual_excess").fill_null(0))
    terms_of = (
        "actual_primary",
        "actual_excess",
        "expected_losses",
        "expected_primary",
        "weight",
        "ballast",
    )
    formula = ncci.split_mod(*(floats(mods, name) for name in terms_of))
    refused = (
        mods.select(pl.any_horizontal(refusals.values()).fill_null(False)).to_series().to_numpy()
    )
    formula[refused] = np.nan
    cap = ncci.maximum_mod(
        floats(mods, "expected_losses"),
        floats(mods, "g"),
        chosen.maximum_mod_base,
        chosen.maximum_mod_slope,
    )
    mods = mods.with_columns(
        plan=pl.lit("ncci"),
        unrounded_mod=formula,
        maximum_mod=cap,
        mod=np.minimum(round_half_up(formula, 2), cap),
    )
    cautions = {name: pl.col(name) for name in ("late_valuation", "no_case_reserves")}
    cautions["maximum_mod"] = pl.col("unrounded_mod").fill_nan(None) > pl.col("maximum_mod")
    return Mods(contracts.EXPERIENCE_MODS.shape(flag_rows(mods, refusals | cautions)))
