"""Each warning and error is raised by the smallest input that deserves it, and not without."""

import json
from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest

from lossworks import transforms as lw
from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.flags import DECLARED, ERRORS, WARNINGS
from lossworks.data_contracts.result_checks import check_results
from lossworks.transforms.maturing.mature import MATURE_CLAIMS
from lossworks.transforms.maturing.moving import MOVE_CLAIMS
from lossworks.transforms.reserving.liabilities.allocation import ALLOCATE_RESERVES
from lossworks.transforms.reserving.settings import ReservingSettings
from lossworks.transforms.sources.claims import SUMMARISE_CLAIMS
from lossworks.transforms.sources.extract import DATE_EXTRACT
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.steps import CallersBook
from support import flags_of, long

frame = pl.DataFrame
PAID = [[100, 180, 200, 200], [110, 190, 210], [90, 170], [100]]
REPORTED = [[150, 200, 200, 200], [160, 215, 210], [140, 190], [150]]
CLOSED = [[5, 9, 10, 10], [5, 9, 10], [5, 9], [5]]
OPENED = [[10] * 4, [10] * 3, [10] * 2, [10]]


def reserved(settings=None, **measures):
    measures = {"paid": PAID, "reported": REPORTED, "earned_premium": [300] * 4} | measures
    given = {name: rows for name, rows in measures.items() if rows is not None}
    return lw.reserve(long(**given), **{"draws": 50} | (settings or {}))


def with_cell(rows, origin, age, value):
    changed = [list(row) for row in rows]
    changed[origin][age] = value
    return changed


def off_cycle():
    june = frame({"origin": [date(2004, 1, 1)], "age": 18, "paid": 150.0, "reported": 180.0})
    return lw.reserve(pl.concat([long(paid=PAID, reported=REPORTED), june], how="vertical_relaxed"))


def storms(rows):
    return reserved(catastrophe_paid=rows, catastrophe_reported=rows)


def part_year(premium):
    june = frame({"origin": [date(2005, 1, 1)], "age": 6, "paid": 30.0, "earned_premium": premium})
    return lw.reserve(
        pl.concat([long(paid=PAID, earned_premium=[300] * 4), june], how="vertical_relaxed")
    )


def latest_diagonal(value, youngest=2):
    """Seven like origins, whose latest cells are changed."""
    whole = {"paid": [10, 30, 50, 70, 80, 90, 95], "reported": [50, 70, 80, 90, 94, 97, 99]}
    origins = [{name: row[:count] for name, row in whole.items()} for count in range(7, 0, -1)]
    cells = {
        name: [
            [*own[name][:-1], value(own, name)] if len(own[name]) >= youngest else own[name]
            for own in origins
        ]
        for name in whole
    }
    return lw.reserve(long(**cells), draws=50)


def unsteady():
    """Nearly all is paid in the first year, but for one origin."""
    rows = [[100.0 + n] * (12 - n) for n in range(12)]
    rows[10][1] += 0.5
    rows[3][0] -= 90
    return lw.reserve(long(paid=rows), periods=1, methods=["odp_bootstrap"])


def shifted(adequacy=1.0, speed=1.0, noise=0.0, nil_closings=0.0, **settings):
    """Eight years alike, but for the case reserves or the rate of closing in the last."""
    cells = {name: [] for name in ("paid", "reported", "reported_count", "closed_count")}
    for origin in range(8):
        latest = np.arange(8 - origin) == 7 - origin
        still_open = 1000 * np.exp(-np.cumsum(np.where(latest, speed, 1) * 0.5))
        still_open *= 1 + noise * np.sin(origin + 2 * np.arange(8 - origin))
        cells["closed_count"].append(1000 - still_open * (1 - nil_closings * latest))
        cells["reported_count"].append(np.full(8 - origin, 1000.0))
        cells["paid"].append(1000 - still_open)
        cells["reported"].append(1000 - still_open + still_open * np.where(latest, adequacy, 1))
    return lw.reserve(long(**cells), draws=50, **settings)


SIZES = np.exp(np.linspace(6, 12, 200))


def severity(settings=None, **columns):
    return lw.fit_severity(
        frame({"loss": SIZES} | columns), **{"models": ["lognormal"]} | (settings or {})
    )


def bands(**columns):
    usual = {
        "size_from": [0.0, 1e5, 1e6],
        "size_to": [1e5, 1e6, 5e6],
        "count": [500, 50, 5],
        "loss": [1e7, 1.5e7, 1e7],
    }
    return lw.fit_severity(size_bands=frame(usual | columns), models=["lognormal"])


def charges(risks=600, **columns):
    usual = {
        "risk_id": range(risks),
        "loss": np.arange(risks) * 1.0,
        "expected_losses": 300.0,
        "developed": True,
    }
    return lw.build_table_m(frame(usual | columns))


def aggregate(settings=None, family="exponential", parameters=None, **columns):
    usual = {
        "model_id": "a",
        "expected_claims": 10,
        "severity_model": family,
        "severity_parameters": json.dumps(parameters or {"scale": 100}),
    }
    return lw.build_aggregates(frame([usual | columns]), **(settings or {}))


RETRO = {
    "plan_id": "A", "standard_premium": 1000, "expected_loss_ratio": 0.6, "expense_ratio": 0.2,
    "loss_conversion_factor": 1.1, "tax_multiplier": 1.03, "minimum_premium_factor": 0.6,
    "maximum_premium_factor": 1.4,
}  # fmt: skip
ENTRY = np.arange(0, 8.01, 0.01)
TABLE_M = {"supplied_table_m": frame({"entry_ratio": ENTRY, "charge": np.exp(-ENTRY)})}
TERMS = frame(
    {
        "policy_id": "P",
        "effective_date": date(year, 1, 1),
        "expiration_date": date(year + 1, 1, 1),
        "written_premium": 1e5,
    }
    for year in (2022, 2023, 2024)
)
CLAIM = {
    "claim_id": "C",
    "policy_id": "P",
    "accident_date": date(2024, 3, 1),
    "valuation_date": date(2025, 6, 30),
    "paid": 100,
    "case_reserve": 50,
    "alae_paid": 5,
}


def retro(tables=TABLE_M, **terms):
    return lw.price_plans(frame([RETRO | terms]), **tables)


def own_retro(limit=None, **terms):
    """On the book's own table, with policies that have this limit."""
    tables = charges(loss_limit=500.0, limited_loss=np.arange(600) / 2).tables()
    policies = TERMS.with_columns(policy_limit=pl.lit(limit, pl.Float64))
    plan = {"loss_limit": 500.0, "size_group": "1", "charge_basis": "limited_table_m"} | terms
    return retro(tables | {"claims": frame([CLAIM]), "policies": policies}, **plan)


def own_deductible(of_policies):
    tables = charges(loss_limit=500.0, limited_loss=np.arange(600) / 2).tables()
    plan = {
        "plan_id": "D",
        "standard_premium": 1e3,
        "expected_loss_ratio": 0.6,
        "deductible": 500.0,
    }
    plan |= {"size_group": "1", "charge_basis": "limited_table_m"}
    plan |= dict.fromkeys(["ulae_ratio", "expense_ratio", "tax_rate"], 0.0)
    policies = TERMS.with_columns(deductible=of_policies)
    return lw.price_plans(None, frame([plan]), **tables, claims=frame([CLAIM]), policies=policies)


def ncci(claim=None, state=None, rating_date=date(2026, 1, 1), **tables):
    usual = {
        "policies": TERMS,
        "payrolls": TERMS.select(
            "policy_id", "effective_date", state=pl.lit("A"), class_code=1, payroll=1e6
        ),
        "claims": frame([CLAIM | (claim or {})]),
        "wc_class_values": frame(
            [{"state": "A", "class_code": 1, "expected_loss_rate": 2, "d_ratio": 0.4}]
        ),
        "wc_state_values": frame(
            [
                {
                    "state": "A",
                    "split_point": 2e4,
                    "per_claim_limit": 2e5,
                    "multiple_claim_limit": 4e5,
                    "g": 10,
                }
                | (state or {})
            ]
        ),
        "wc_weights": frame([{"state": "A", "expected_losses_from": 0, "value": 0.2}]),
        "wc_ballasts": frame([{"state": "A", "expected_losses_from": 0, "value": 4e4}]),
    }
    changed = {
        name: change(usual[name]) if callable(change) else change for name, change in tables.items()
    }
    return lw.rate_experience(**usual | changed, rating_date=rating_date)


def own_plan(loss_ratio=None, rating_date=date(2026, 1, 1), **curve):
    plan = {"name": "ours", "kind": "no_split", "primary": curve, "expected_loss_ratio": loss_ratio}
    return lw.rate_own_plans(TERMS, frame([CLAIM]), plans=[plan], rating_date=rating_date)


def iso(claim=None, years=(1, 2, 3), credit=-0.05, terms=TERMS):
    subline = {"subline": "premises"}
    return lw.rate_general_liability(
        frame(
            [
                subline
                | {
                    "risk_id": "P",
                    "rating_date": date(2026, 1, 1),
                    "expected_loss_ratio": 0.6,
                    "basic_premium": 1e5,
                }
            ]
        ),
        terms.with_columns(risk_id="policy_id", subline=pl.lit("premises")),
        frame([subline | {"claims_made_year": 1, "to_occurrence": 1.5, "from_occurrence": 0.6}]),
        frame(subline | {"experience_year": years, "detrend": 0.9}),
        frame(subline | {"age": [12, 60], "factor": [0.5, 0.0]}),
        frame(
            [
                {
                    "loss_cost_from": 0,
                    "credibility": 0.5,
                    "expected_experience_ratio": 0.9,
                    "maximum_single_loss": 1e5,
                }
            ]
        ),
        frame([CLAIM | (claim or {})]),
        schedule_credits=frame(
            [{"risk_id": "P", "characteristic": "premises", "modification": credit}]
        ),
    )


def groups(**columns):
    usual = {
        "group_id": list("aaabbb"),
        "period": [1, 2, 3] * 2,
        "exposure": 10.0,
        "losses": [1, 2, 3, 7, 9, 8],
    }
    return lw.weigh_experience(frame(usual | columns), years=1)


def injuries(**settings):
    counts = frame(
        {
            "hazard_group": "A",
            "class_code": code,
            "period": period,
            "injury_type": kind,
            "claim_count": count,
        }
        for code, fatal in (("1", 2), ("2", 20))
        for period in (1, 2, 3)
        for kind, count in (("temporary_total", 100), ("fatal", fatal + period))
    )
    return lw.weigh_injury_types(counts, **settings)


def indication(settings=None, **columns):
    usual = {
        "origin": [2021, 2022, 2023, 2024],
        "ultimate": [60, 62, 61, 65],
        "earned_premium": 100.0,
        "exposure": 10.0,
    }
    chosen = {"effective_date": date(2026, 1, 1), "loss_trend": 0, "variable_expense_ratio": 0.3}
    return lw.indicate_rates(frame(usual | columns), **chosen | (settings or {}))


def catastrophes(years):
    return lw.summarise_catastrophes(
        frame({"event_id": [1], "loss": 5.0, "year": 1}), simulated_years=years
    )


def glm(model=None, **columns):
    usual = {
        "area": list("ab") * 20,
        "claim_count": [1, 2, 0, 3] * 10,
        "exposure": 1.0,
        "holdout": [False] * 32 + [True] * 8,
    }
    model = {"name": "m", "family": "poisson", "categorical": ["area"]} | (model or {})
    return lw.fit_models(frame(usual | columns), models=[model])


def cover(*rows, **settings):
    """A year's term, and further rows of it."""
    first = TERMS.row(-1, named=True) | {"line": "a", "region": "north"}
    return lw.build_records(frame([first | row for row in rows]), **settings)


JULY = date(2024, 7, 1)
ENDED = {"cancellation_date": JULY}
PACKAGE = pl.concat(TERMS.with_columns(line=pl.lit(line)) for line in ("comp", "auto"))


def shares(**settings):
    plan = RETRO | {
        "policy_id": "P",
        "deductible": 10,
        "excess_ratio": 0.5,
        "ulae_ratio": 0.1,
        "tax_rate": 0.03,
    }
    return lw.price_plans(None, frame([plan]), **TABLE_M, claims=frame([CLAIM]), **settings)


def matured(ultimate=None, case_reserve=50.0, earlier=()):
    """One loss run, with perhaps a selection of another amount."""
    chosen = ClaimSettings()
    small = [
        CLAIM | {"claim_id": str(y), "accident_date": date(y, 3, 1), "paid": 1, "case_reserve": 0}
        for y in earlier
    ]
    claims = frame([CLAIM | {"case_reserve": case_reserve}, *small])
    book = CallersBook.of([SUMMARISE_CLAIMS], {"claims": claims}, chosen, chosen)
    for step in (SUMMARISE_CLAIMS, DATE_EXTRACT):
        book.record(step, chosen)
    if ultimate:
        amounts = {"paid": 100.0, "reported": 100 + case_reserve, "ultimate": float(ultimate)}
        book.tables["selected_reserves"] = frame([{"origin": date(2024, 1, 1)} | amounts]).lazy()
    book.record(MOVE_CLAIMS, chosen)
    return book.run(MATURE_CLAIMS, chosen)


def issued(**changes):
    mod = {"risk_id": "P", "plan": "ncci", "rating_date": date(2026, 1, 1), "mod": 0.9}
    return lw.compare_mods(frame([mod | changes]), frame([mod]))


def levelled(**settings):
    """The one policy renews on the day of the change."""
    term = {"effective_date": date(2004, 1, 1), "expiration_date": date(2005, 1, 1)}
    return lw.level_premiums(
        long(paid=PAID),
        policies=frame([term | {"policy_id": "P", "written_premium": 100}]),
        rate_changes=frame({"effective_date": [date(2004, 1, 1)], "change": 0.2}),
        **settings,
    )


def since_close(origins=(2001, 2002, 2003), basis="with ALAE"):
    booked = {
        "as_of": date(2003, 12, 31),
        "origin": origins,
        "ultimate": 200.0,
        "loss_basis": basis,
    }
    book = long(paid=PAID, reported=REPORTED).with_columns(loss_basis=pl.lit("with ALAE"))
    return lw.reserve(book, booked_reserves=frame(booked), draws=50)


def allocated(line="A"):
    """Reserves of line A, and a claim of this line."""
    chosen = ClaimSettings()
    claims = frame([CLAIM | {"line": line, "zone": "N"}])
    book = CallersBook.of([SUMMARISE_CLAIMS], {"claims": claims}, chosen, chosen)
    for step in (SUMMARISE_CLAIMS, DATE_EXTRACT):
        book.record(step, chosen)
    triangles = long(2021, paid=PAID, reported=REPORTED).with_columns(line=pl.lit("A"))
    book.tables["selected_reserves"] = lw.reserve(triangles, draws=50).selected_reserves.lazy()
    return book.run(ALLOCATE_RESERVES, ReservingSettings(allocate_by=["zone"]))


SOUND = {
    "since a close": since_close,
    "allocated": allocated,
    "matured": lambda: matured(160),
    "on level": lambda: levelled(term_months=1),
    "cover": lambda: cover(ENDED),
    "shares": shares,
    "reserves": lambda: reserved(reported_count=OPENED, closed_count=CLOSED),
    "ranges": reserved,
    "catastrophe": lambda: storms([[9] * 4, [0] * 3, [0] * 2, [9]]),
    "steady": lambda: shifted(
        tail=1.0, noise=0.01, methods=["chain_ladder", "mack", "odp_bootstrap"]
    ),
    "liabilities": lambda: reserved(
        {
            "paid_ulae": {2004: 10},
            "quota_share": 0.5,
            "premium_liability": {"loss_ratio": 0.6, "unearned_premium": 100},
        }
    ),
    "no shift": lambda: shifted(tail=1.0),
    "severity": severity,
    "bands": bands,
    "charges": charges,
    "aggregate": aggregate,
    "quota share": lambda: aggregate({"retained_shares": [0.5], "expected_loss_ratio": 0.6}),
    "retro": retro,
    "adjustments": lambda: retro(
        TABLE_M | {"claims": frame([CLAIM]), "policies": TERMS.tail(1)}, policy_id="P"
    ),
    "ncci": ncci,
    "own plan": lambda: own_plan(k=1e5),
    "iso": iso,
    "groups": groups,
    "injuries": injuries,
    "indication": indication,
    "catastrophes": lambda: catastrophes(1000),
    "glm": glm,
}

ON_BF = {
    "selection": [{"weights": {"paid": {"bornhuetter_ferguson": 1}}}],
    "expected_loss_ratio": {2003: 0.6},
}
HALF_BF = ON_BF | {
    "selection": [{"weights": {"paid": {"bornhuetter_ferguson": 0.5, "chain_ladder": 0.5}}}]
}
COUNTED = {"reported_count": OPENED, "closed_count": CLOSED}
DEVELOPING = [[100, 180, 220, 240], [110, 190, 230], [90, 170], [100]]
ONE_SEGMENT = {"segments": [{"where": {"line": "a"}, "severity_trend": 0.05}]}


def two_lines(first, second, **settings):
    rows = [
        long(**first).with_columns(line=pl.lit("a")),
        long(**second).with_columns(line=pl.lit("b")),
    ]
    return lw.reserve(pl.concat(rows, how="diagonal"), draws=50, **settings)


# Each flag, the table that must carry it, and the input.
CASES = {
    "not_booked": ("ultimate_walk", lambda: since_close((2001, 2003))),
    "basis_changed": ("ultimate_walk", lambda: since_close(basis="without ALAE")),
    "above_cap_kept_net": ("liabilities", lambda: reserved(net_paid=PAID, net_reported=REPORTED, above_cap_reported=REPORTED)),
    "no_component": ("liabilities", lambda: reserved(alae_paid=[*PAID[:3], [None]])),
    "unallocated": ("allocated_reserves", lambda: allocated("B")),
    "override_below_reported": ("selected_reserves", lambda: reserved({"overrides": [{"origin": 2004, "ultimate": 120, "reason": "Low"}]})),
    "all_links_excluded": ("development_factors", lambda: reserved({"exclude": [{"age": 12}]})),
    "no_factor": ("selected_reserves", lambda: reserved({"exclude": [{"age": 12}], "methods": ["chain_ladder"]})),
    "off_cycle": ("reserve_risk", off_cycle),
    "tail_not_fitted": ("selected_reserves", lambda: reserved({"tail": "exponential", "tail_fit_from": 36})),
    "tail_skips_factors": ("development_factors", lambda: reserved({"tail": "exponential"})),
    "tail_unstable": ("selected_reserves", lambda: reserved({"tail": "exponential"}, paid=[[100, 200, 390, 750], [100, 200, 390], [100, 200], [100]], reported=None)),
    "tail_without_error": ("reserve_risk", lambda: reserved({"tail": 1.05})),
    "no_tail": ("selected_reserves", lambda: reserved(paid=DEVELOPING, reported=None)),
    "far_from_chain_ladder": ("reserve_risk", lambda: reserved(paid=[[1, 180, 185, 300], [150, 152, 400], [2, 170], [100]], reported=None)),
    "degenerate_draws": ("reserve_risk", lambda: reserved(paid=[[1, 180, 185, 300], [30, 32, 400], [2, 170], [100]], reported=None)),
    "growth_from_zero": ("reserve_risk", lambda: reserved(paid=with_cell(PAID, 1, 0, 0))),
    "no_variance": ("reserve_risk", lambda: lw.reserve(long(paid=[[100, 150], [120]]))),
    "segments_left_out": ("portfolio_risk", lambda: two_lines({"paid": PAID}, {"paid": [[100, 150], [120]]})),
    "weights_rescaled": ("selected_reserves", lambda: reserved(HALF_BF)),
    "weights_unusable": ("selected_reserves", lambda: reserved(ON_BF)),
    "no_expected_loss_ratio": ("reserve_estimates", lambda: reserved(ON_BF)),
    "no_premium": ("reserve_estimates", lambda: reserved(earned_premium=[300, 300, 300, 0])),
    "no_data": ("selected_reserves", lambda: reserved(paid=[*PAID[:2], [None], PAID[3]], reported=None)),
    "not_computable": ("reinsurance_reserves", lambda: reserved({"quota_share": 0.5}, paid=[*PAID[:2], [None], PAID[3]], reported=None)),
    "assumed_no_development": ("selected_reserves", lambda: reserved(paid=[[0] * 4, *PAID[1:]], reported=None)),
    "zero_latest": ("selected_reserves", lambda: reserved(paid=with_cell(PAID, 3, 0, 0), reported=None, earned_premium=None)),
    "negative_latest": ("selected_reserves", lambda: reserved(paid=with_cell(PAID, 3, 0, -5), reported=None)),
    "stale_latest": ("selected_reserves", lambda: reserved(paid=with_cell(PAID, 2, 1, None), reported=None)),
    "later_origins_absent": ("selected_reserves", lambda: lw.reserve(long(paid=PAID[:3]))),
    "below_paid": ("selected_reserves", lambda: reserved({"overrides": [{"origin": 2001, "ultimate": 150, "reason": "subrogation"}]})),
    "no_counts": ("reserve_estimates", lambda: reserved(reported_count=OPENED)),
    "no_severity_trend": ("reserve_estimates", lambda: two_lines({"paid": PAID} | COUNTED, {"paid": PAID} | COUNTED, **ONE_SEGMENT)),
    "extrapolated": ("reserve_estimates", lambda: reserved(reported_count=OPENED, closed_count=with_cell(CLOSED, 3, 0, 2))),
    "case_adequacy_shift": ("selected_reserves", lambda: shifted(adequacy=1.5)),
    "settlement_shift": ("reserve_estimates", lambda: shifted(speed=1.6)),
    "ulae_share_uncertain": ("ulae_reserves", lambda: two_lines({"paid": PAID, "reported": REPORTED}, {"reported": REPORTED}, paid_ulae={2004: 40})),
    "unearned_share_uncertain": ("premium_liabilities", lambda: two_lines({"paid": PAID, "earned_premium": [300] * 4}, {"paid": PAID}, premium_liability={"loss_ratio": 0.6, "unearned_premium": 100})),
    "wild_link": ("selected_reserves", lambda: reserved(paid=with_cell(PAID, 1, 1, 1e5))),
    "no_large_loss_ibnr": ("large_losses", lambda: storms([[0] * 4, [0] * 3, [0] * 2, [50]])),
    "few_catastrophes": ("large_losses", lambda: storms([[5, 9, 9, 9], [0] * 3, [0] * 2, [50]])),
    "zeros_for_blanks": ("selected_reserves", lambda: reserved(paid=with_cell(PAID, 0, 1, 0))),
    "premium_period_unclear": ("selected_reserves", lambda: part_year(210)),
    "old_benchmark": ("selected_reserves", lambda: reserved({"benchmark": "commercial_auto"})),
    "origins_left_out": ("selected_totals", lambda: reserved(paid=[*PAID[:2], [None], PAID[3]], reported=None)),
    "unsteady_draws": ("reserve_risk", lambda: unsteady()),
    "odd_premium": ("selected_reserves", lambda: reserved(earned_premium=[300, 300, 300, 3000])),
    "measure_behind": ("selected_reserves", lambda: reserved(paid=with_cell(PAID, 2, 1, None))),
    "counts_changed": ("selected_reserves", lambda: shifted(nil_closings=0.4)),
    "retention_changed": ("reinsurance_reserves", lambda: reserved(net_paid=[*PAID[:3], [50]], net_reported=[*REPORTED[:3], [75]])),
    "uneven_writing": ("on_level_factors", levelled),
    "large_latest": ("selected_reserves", lambda: reserved(earned_premium=None, reported=with_cell(REPORTED, 3, 0, 900))),
    "nothing_moved": ("selected_reserves", lambda: latest_diagonal(lambda cells, name: cells[name][-2])),
    "case_reserves_vanished": ("selected_reserves", lambda: latest_diagonal(lambda cells, name: cells["paid"][-1], youngest=1)),
    "lowered_by_reference": ("selected_totals", lambda: lw.reserve(long(paid=[[1, 9, 12, 40, 90], [5, 6, 30, 50], [2, 15, 16], [8, 9], [3]]), draws=50)),
    "net_catastrophes_guessed": ("reinsurance_reserves", lambda: reserved(net_paid=PAID, catastrophe_paid=[[9] * 4], catastrophe_reported=[[9] * 4])),
    "not_matured": ("claim_maturity", matured),
    "one_claim_developed": ("claim_maturity", lambda: matured(400, earlier=[2022, 2023])),
    "methods_disagree": ("rate_indications", lambda: indication(earned_premium=[100.0, 100, 100, 150])),
    "mostly_scaled": ("claim_maturity", lambda: matured(400)),
    "not_tied": ("claim_maturity", lambda: matured(400, case_reserve=0.0)),
    "contradicts_claims": ("severity_fits", lambda: severity({"models": ["exponential"], "basic_limit": 2000})),
    "expected_at_ultimate": ("experience_mods", lambda: own_plan(0.6, k=1e5)),
    "stale_policies": ("experience_mods", lambda: iso(terms=TERMS.head(2))),
    "differs_from_issued": ("mod_differences", lambda: issued(mod=1.0)),
    "issued_not_rated": ("mod_differences", lambda: issued(risk_id="Q")),
    "few_large_losses": ("large_losses", lambda: reserved(above_cap_reported=[[5, 5, 5, 50], [0] * 3, [9] * 2, [0]])),
    "override_shared": ("reinsurance_reserves", lambda: reserved({"overrides": [{"origin": 2004, "ultimate": 900, "reason": "fire"}]}, net_paid=PAID)),
    "not_in_range": ("selected_totals", lambda: lw.reserve(pl.concat([long(paid=PAID).with_columns(line=1), long(2003, paid=PAID[2:]).with_columns(line=2)]), draws=50)),
    "no_exposure": ("cover", lambda: cover({"exposure": 1.0}, {"policy_id": "Q"})),
    "exposure_repeated": ("cover", lambda: cover({"exposure": 1.0}, {"exposure": 1.0, "written_premium": 5.0, "endorsement_date": JULY})),
    "term_unclear": ("cover", lambda: cover({}, {"expiration_date": date(2026, 1, 1)})),
    "cover_without_exposure": ("cover", lambda: cover({"vin": "a", "exposure": 1.0}, {"vin": "b", "exposure": 0.0, "endorsement_date": JULY})),
    "term_not_annual": ("iso_worksheets", lambda: iso(terms=TERMS.with_columns(effective_date=pl.Series([date(2022, 1, 1), date(2023, 7, 1), date(2024, 1, 1)])))),
    "no_ulae_ratio": ("ulae_reserves", lambda: reserved({"paid_ulae": {1990: 10}})),
    "no_unearned_premium": ("premium_liabilities", lambda: reserved({"premium_liability": {"loss_ratio": 0.6}})),
    "net_above_gross": ("reinsurance_reserves", lambda: reserved(net_reported=[[100, 200, 200, 200], [100, 215, 210], [100, 190], [150]])),
    "thin_data": ("severity_fits", lambda: severity(loss=SIZES[:50])),
    "no_usable_claims": ("severity_fits", lambda: severity(loss=[0.0, 0.0])),
    "all_censored": ("severity_fits", lambda: severity(censored=True)),
    "not_converged": ("severity_fits", lambda: severity(loss=[500.0] * 200)),
    "loss_above_limit": ("severity_fits", lambda: severity(policy_limit=1e5)),
    "below_deductibles": ("severity_fits", lambda: severity(deductible=5000)),
    "inconsistent_bands": ("severity_fits", lambda: bands(loss=[1e9, 1.5e7, 1e7])),
    "overlapping_bands": ("severity_fits", lambda: bands(size_from=[0.0, 5e4, 1e6])),
    "between_bands": ("increased_limit_factors", bands),
    "thin_group": ("table_m", lambda: charges(risks=50)),
    "no_losses": ("table_m", lambda: charges(loss=0.0)),
    "undeveloped": ("table_m", lambda: charges(developed=False)),
    "risks_left_out": ("table_m", lambda: charges(expected_losses=[0.0] + [300.0] * 599)),
    "coarse_grid": ("aggregate_summary", lambda: aggregate({"points": 16})),
    "beyond_grid": ("aggregate_summary", lambda: aggregate(step=0.05)),
    "no_finite_variance": ("aggregate_summary", lambda: aggregate(family="pareto", parameters={"shape": 1.5, "scale": 100})),
    "bad_parameters": ("aggregate_summary", lambda: aggregate(parameters={"scale": -1})),
    "no_subject_premium": ("reinsurance_costs", lambda: aggregate({"retained_shares": [0.5]})),
    "no_charge_table": ("retro_quotes", lambda: retro(tables={})),
    "no_excess_ratio": ("retro_quotes", lambda: retro(loss_limit=100)),
    "no_expense_or_tax": ("retro_quotes", lambda: retro(expense_ratio=None)),
    "minimum_too_high": ("retro_quotes", lambda: retro(minimum_premium_factor=0.9)),
    "maximum_too_low": ("retro_quotes", lambda: retro(maximum_premium_factor=0.7)),
    "bounds_crossed": ("retro_quotes", lambda: retro(minimum_ratable_loss=900, maximum_ratable_loss=500)),
    "beyond_table": ("retro_quotes", lambda: retro({"supplied_table_m": TABLE_M["supplied_table_m"].head(50)})),
    "minimum_never_applies": ("retro_quotes", lambda: retro(minimum_premium_factor=0.05)),
    "negative_basic": ("retro_quotes", lambda: retro(minimum_premium_factor=0.81, maximum_premium_factor=3)),
    "smaller_than_table": ("retro_quotes", lambda: retro(charges(expected_losses=1e6).tables())),
    "term_unknown": ("retro_adjustments", lambda: retro(TABLE_M | {"claims": frame([CLAIM]), "policies": TERMS}, policy_id="P")),
    "capped_by_policy_limits": ("retro_quotes", lambda: own_retro(500)),
    "net_of_other_deductibles": ("deductible_quotes", lambda: own_deductible(1000.0)),
    "valued_early": ("experience_mods", lambda: own_plan(rating_date=date(2027, 1, 1), k=1e5)),
    "other_alae_basis": ("retro_quotes", lambda: own_retro(includes_alae=True)),
    "unsteady_trend": ("rate_indications", lambda: indication({"loss_trend": "fitted"}, ultimate=[60, 90, 40, 70])),
    "premium_drift": ("rate_indications", lambda: indication(earned_premium=[100.0, 107, 115, 123])),
    "small_claims_unseen": ("deductible_shares", lambda: shares(net_of_deductible=True)),
    "line_unclear": ("cover", lambda: cover({}, {"line": "b"}, {"line": None, "endorsement_date": JULY})),
    "cancellation_unclear": ("cover", lambda: cover({}, ENDED)),
    "cancellation_undated": ("cover", lambda: cover({}, {"written_premium": -1.0, "transaction_type": "cancel"})),
    "unit_unclear": ("cover", lambda: cover({"class": "a", "exposure": 1.0}, {"class": "b", "exposure": 0.0, "endorsement_date": JULY})),
    "return_unclear": ("cover", lambda: cover({}, ENDED | {"written_premium": -1.0})),
    "reinstatement_unclear": ("cover", lambda: cover(ENDED, {"written_premium": 1.0, "endorsement_date": JULY})),
    "limit_unclear": ("cover", lambda: cover({}, *({"endorsement_date": JULY, "policy_limit": n} for n in (1, 2)))),
    "premium_without_cover": ("cover", lambda: cover({"transaction_type": "audit"})),
    "negative_premium": ("cover", lambda: cover({"written_premium": -1.0})),
    "segment_changed": ("cover", lambda: cover({}, {"region": "south", "endorsement_date": JULY}, segment_by="region")),
    "after_last_loss_run": ("experience_mods", lambda: ncci({"valuation_date": JULY})),
    "before_claims_begin": ("experience_mods", lambda: ncci(complete_from=date(2023, 1, 1))),
    "plan_line_unknown": ("experience_mods", lambda: ncci({"line": "c"}, policies=PACKAGE.with_columns(pl.col("line").str.head(1)))),
    "claim_line_unknown": ("experience_mods", lambda: ncci(policies=PACKAGE)),
    "no_experience": ("experience_mods", lambda: ncci(rating_date=date(2023, 1, 1))),
    "no_class_value": ("experience_mods", lambda: ncci(payrolls=lambda rows: rows.with_columns(class_code=2))),
    "no_state_value": ("experience_mods", lambda: ncci(state={"state": "B"})),
    "no_payroll": ("experience_mods", lambda: ncci(payrolls=lambda rows: rows.head(2))),
    "payroll_term_unknown": ("experience_mods", lambda: ncci(payrolls=lambda rows: rows.drop("effective_date"))),
    "not_eligible": ("experience_mods", lambda: ncci(state={"eligible_premium": 1e6})),
    "claim_outside_term": ("experience_mods", lambda: ncci({"accident_date": date(2021, 3, 1)})),
    "quarantined_rows": ("experience_mods", lambda: ncci(quarantine=frame({"policy_id": ["P"]}))),
    "no_case_reserves": ("experience_mods", lambda: ncci({"case_reserve": None})),
    "stale_valuation": ("experience_mods", lambda: ncci({"valuation_date": date(2024, 6, 30)})),
    "late_valuation": ("experience_mods", lambda: ncci({"valuation_date": date(2025, 9, 30)})),
    "fails_credibility_criteria": ("plan_constants", lambda: own_plan(table={0: 0.5, 1e6: 0.2})),
    "no_iso_value": ("iso_worksheets", lambda: iso(years=(1, 2))),
    "no_alae": ("iso_worksheets", lambda: iso({"alae_paid": None})),
    "schedule_capped": ("iso_worksheets", lambda: iso(credit=-0.4)),
    "too_little_history": ("credibility_estimates", lambda: groups(period=1)),
    "losses_without_exposure": ("credibility_estimates", lambda: groups(exposure=[0.0] + [10.0] * 5)),
    "negative_estimate": ("injury_ratios", lambda: injuries(injury_weights={"fatal": {"fatal": 3}})),
    "no_assumption": ("rate_indications", lambda: indication({"loss_trend": None})),
    "missing_experience": ("rate_indications", lambda: indication(earned_premium=[None, 100, 100, 100])),
    "few_points": ("trend_fits", lambda: indication({"trend_years": 3})),
    "beyond_simulation": ("exceedance_curves", lambda: catastrophes(100)),
    "collinear": ("model_fits", lambda: glm({"categorical": ["area", "zone"]}, zone=list("xy") * 20)),
    "fit_failed": ("model_fits", lambda: glm(claim_count=0)),
    "no_finite_estimate": ("model_fits", lambda: glm(claim_count=[0, 2] * 20)),
    "unscored": ("model_fits", lambda: glm(area=[*"ab" * 19, "a", None])),
    "unusable_record": ("model_fits", lambda: glm(exposure=[0.0] + [1.0] * 39)),
    "not_held_out": ("model_fits", lambda: glm(holdout=False)),
}  # fmt: skip


def test_every_warning_and_error_has_a_case():
    assert set(CASES) == WARNINGS | ERRORS


def test_each_flag_is_declared_once_and_says_what_mends_it():
    names = [flag.name for flag in DECLARED]
    assert len(set(names)) == len(names)
    assert all(bool(flag.fix) == (flag.severity != "note") for flag in DECLARED)


@pytest.mark.parametrize("flag", CASES)
def test_the_flag_is_raised_and_the_results_still_pass_their_checks(flag):
    table, analysis = CASES[flag]
    tables = analysis().tables()
    assert flag in flags_of(tables[table])
    check_results({name: rows.lazy() for name, rows in tables.items() if name in RESULTS})


@cache
def sound(name):
    return SOUND[name]()


@pytest.mark.parametrize("flag", CASES)
def test_the_flag_is_not_raised_without_cause(flag):
    table = CASES[flag][0]
    if table == "mod_differences":
        # It lists nothing else.
        assert not issued().mod_differences.height
        return
    alike = (getattr(sound(name), table, None) for name in SOUND)
    assert any(rows is not None and rows.height and flag not in flags_of(rows) for rows in alike)


@pytest.mark.parametrize("name", SOUND)
def test_the_same_input_made_sound_needs_no_attention(name):
    findings = sound(name).findings
    assert findings.filter(pl.col("severity") != "note")["message"].to_list() == []


def test_a_slight_deductible_leaves_a_quote_in_no_doubt():
    assert "net_of_other_deductibles" not in flags_of(own_deductible(1.0).deductible_quotes)


def test_a_retro_on_first_dollar_cover_is_doubted_on_a_book_with_deductibles():
    tables = charges(loss_limit=500.0, limited_loss=np.arange(600) / 2).tables()
    tables |= {"claims": frame([CLAIM]), "policies": TERMS.with_columns(deductible=100.0)}
    plan = {"loss_limit": 500.0, "size_group": "1", "charge_basis": "limited_table_m"}
    assert "net_of_other_deductibles" in flags_of(retro(tables, **plan).retro_quotes)
    on_the_book = retro(tables, policy_id="P", **plan).retro_quotes
    assert "net_of_other_deductibles" not in flags_of(on_the_book)


def test_only_limits_well_above_a_plans_own_leave_its_quote_in_no_doubt():
    assert "capped_by_policy_limits" in flags_of(own_retro(600).retro_quotes)
    assert "capped_by_policy_limits" not in flags_of(own_retro(1000).retro_quotes)
    assert "capped_by_policy_limits" not in flags_of(own_retro(500, excess_ratio=0.5).retro_quotes)


def test_a_quarter_counts_for_a_quarter_of_a_year_in_a_trend():
    fits = indication(
        {"as_of": date(2024, 3, 31)}, ultimate=[60, 60, 60, 30], exposure=[10.0, 10, 10, 2.5]
    ).trend_fits
    time, weight = np.array([0.5, 1.5, 2.5, 3.125]), np.array([1, 1, 1, 0.25])
    slope = np.polyfit(time, np.log([6, 6, 6, 12]), 1, w=np.sqrt(weight))[0]
    found = fits.filter(measure="pure_premium", curve="exponential")["trend"].item()
    assert found == pytest.approx(np.expm1(slope))
