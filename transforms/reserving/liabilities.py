"""The rest of the liability: ALAE, recoveries, ULAE, cash flows, reinsurance, unexpired risk."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.reserving import expected, liabilities
from lossworks.models.reserving.development import increments
from lossworks.transforms.calendar import first_days
from lossworks.transforms.reserving.estimates import estimate_rows
from lossworks.transforms.reserving.review import LOSSES, Estimate, Review
from lossworks.transforms.reserving.selection import select
from lossworks.transforms.reserving.settings import PremiumLiability
from lossworks.transforms.reserving.standard import chain_ladder, prior
from lossworks.transforms.results import flag_column, floats
from lossworks.transforms.segments import join_on

_OTHERS = {
    "alae_paid": "alae_ratio",
    "alae_reported": "alae_ratio",
    "recoveries": "recovery_ratio",
    "reported_count": None,
}


def tabulate_others(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    for measure, setting in _OTHERS.items():
        if measure not in book.triangles:
            continue
        loss, found = select(review).ultimate, {"chain_ladder": chain_ladder(review, measure)}
        if setting and review.assumptions.is_set(setting):
            to_date, wanted = review.projection(measure), review.by_origin(setting) * loss
            flags = to_date.flags | {"no_expected_loss_ratio": np.isnan(wanted)}
            both = expected.bornhuetter_ferguson(to_date.latest, to_date.factor, wanted)
            found |= {
                "expected_ratio": Estimate(wanted, flags),
                "bornhuetter_ferguson": Estimate(both, flags),
            }
        for method, own in found.items():
            yield estimate_rows(review, measure, method, own).with_columns(
                reserve=pl.col("ultimate") - pl.col("latest"),
                ratio_to_loss=book.column(ratio(own.ultimate, loss) if setting else loss * np.nan),
            )


def tabulate_ulae(review: Review) -> Iterator[pl.DataFrame]:
    book, chosen = review.book, review.assumptions
    if not set(LOSSES) <= book.columns:
        return
    ratios = {"selected_ratio": chosen.array("ulae_ratio")} if chosen.is_set("ulae_ratio") else {}
    if chosen.is_set("paid_ulae"):
        ratios |= _ulae_ratios(review)
    paid, reported = (book.latest_value(measure) for measure in LOSSES)
    for method, own in ratios.items():
        unpaid = liabilities.unpaid_ulae(
            own,
            select(review).ultimate - reported,
            reported - paid,
            chosen.array("ulae_multiplier"),
        )
        flags = {
            "no_ulae_ratio": np.isnan(own),
            "not_computable": np.isnan(unpaid) & ~np.isnan(own),
        }
        yield book.by_origin(
            method=method,
            ulae_ratio=own,
            unpaid_ulae=unpaid,
            flags=flag_column(flags, book.shape, book.rows),
        )


def _ulae_ratios(review: Review) -> dict[str, Array]:
    """Paid ULAE over paid loss (classical), its mean with reported (Kittel), or expected paid."""
    book = review.book
    starts = np.arange(book.valuation - 11, book.origins[0] - 12, -12)
    ulae = review.assumptions.by_origin("paid_ulae", starts, np.nan)
    due = (book.valued <= book.valuation)[..., None] & book.shown[:, None]
    due &= np.arange(len(book.ages))[:, None] <= review.pattern("paid").last_age
    year = (book.valuation - book.valued) // 12

    def by_year(cells: Array) -> Array:
        return np.stack(
            [np.where(due, cells, 0)[year == n].sum(axis=0) for n in range(len(starts))]
        )

    paid, reported = (by_year(increments(book.triangles[measure])) for measure in LOSSES)
    level = known_or(prior(review, "paid")[1], select(review).ultimate)
    smooth = by_year(increments(level[:, None] / review.pattern("paid").cumulative))
    given = ~np.isnan(ulae)
    # With a latest diagonal off the cycle, the last year's payments would be incomplete.
    whole = np.where(review.off_grid("paid").any(axis=0), np.nan, total(ulae, 0))
    bases = {"paid_to_paid": paid, "kittel": (paid + reported) / 2, "mango_allen": smooth}
    return {method: ratio(whole, total(base, 0, given)) for method, base in bases.items()}


def tabulate_cash_flows(review: Review) -> Iterator[pl.DataFrame]:
    book, chosen = review.book, review.settings
    if "paid" not in book.triangles:
        return
    pattern, step = review.pattern("paid"), book.age_months
    paid, age = book.latest["paid"]
    ultimate = select(review).ultimate
    last, run_off = book.ages[pattern.last_age], 12 * chosen.tail_payout_years
    # The selection may run past the paid pattern, as when case reserves stay open at the last age.
    oldest = ~np.isnan(ultimate) & (age >= last)
    reach = np.clip(
        known_or(ratio(total(paid, 0, oldest), total(ultimate, 0, oldest)), 1 / pattern.tail),
        1e-6,
        1,
    )

    def developed(months: Array) -> Array:
        within = pattern.tail / pattern.at(np.minimum(months, last) * (age > 0)) * reach
        after = np.clip((months - np.maximum(age, last)) / run_off, 0, 1)
        return np.asarray(within + (1 - within) * after)

    ahead = np.arange(0, book.ages[-1] + run_off + step, step)
    shares = liabilities.payment_shares(np.stack([developed(age + months) for months in ahead]))
    payment = (shares * (ultimate - paid)).transpose(1, 0, 2)
    years = (ahead[1:, None] - step / 2 * (chosen.payment_timing == "middle")) / 12
    untimed = np.isnan(payment).any(axis=1, keepdims=True) & (ultimate != paid)[:, None]
    first = (np.arange(len(shares)) == 0)[:, None]
    filled = (
        np.where(untimed, first, np.abs(payment) > 1e-9 * np.abs(ultimate - paid)[:, None])
        & book.shown[:, None]
    )
    payment = np.where(untimed, np.nan, payment)
    yield book.by_cell(
        filled,
        period_end=first_days(book.valuation + ahead[1:, None] + 1) - 1,
        payment=payment,
        present_value=payment / (1 + review.assumptions.array("discount_rate")) ** years,
    ).with_columns(
        flags=pl.when(pl.col("payment").is_null())
        .then(pl.lit("no_factor"))
        .when(pl.col("present_value").is_null())
        .then(pl.lit("no_discount_rate"))
    )


def tabulate_reinsurance(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    netted = [m for m in LOSSES if {m, f"net_{m}"} <= book.columns]
    if not netted and not review.assumptions.is_set("quota_share"):
        return
    gross = {"ultimate": select(review).ultimate} | {m: book.latest_value(m) for m in LOSSES}
    net, flags = dict(gross), {}
    if netted:
        # The net triangle develops less than the gross; the selection keeps that proportion.
        ours, whole = (chain_ladder(review, name) for name in (f"net_{netted[-1]}", netted[-1]))
        share = np.where(ours.ultimate == whole.ultimate, 1, ratio(ours.ultimate, whole.ultimate))
        net = {m: book.latest_value(f"net_{m}") for m in LOSSES}
        ceded_to_date = gross[netted[-1]] - net[netted[-1]]
        most = gross["ultimate"] - np.maximum(ceded_to_date, 0) * (share > 1)
        net["ultimate"], flags = (
            np.minimum(gross["ultimate"] * share, most),
            ours.flags | {"net_above_gross": share > 1 + 1e-9},
        )
    kept = 1 - review.by_origin("quota_share", 0.0)
    net = {name: values * kept for name, values in net.items()}
    ceded = {name: gross[name] - net[name] for name in gross}
    for basis, own in (("gross", gross), ("ceded", ceded), ("net", net)):
        marks = ({} if basis == "gross" else flags) | {"not_computable": np.isnan(own["ultimate"])}
        yield book.by_origin(
            **own,
            basis=basis,
            ibnr=own["ultimate"] - own["reported"],
            unpaid=own["ultimate"] - own["paid"],
            flags=flag_column(marks, book.shape, book.rows),
        )


def tabulate_premium_liabilities(
    review: Review, premiums: pl.DataFrame | None
) -> Iterator[pl.DataFrame]:
    book = review.book
    chosen = review.assumptions.inner(PremiumLiability(), lambda layer: layer.premium_liability)
    if not chosen.is_set("loss_ratio"):
        return
    unearned, by = chosen.array("unearned_premium"), book.keys.columns
    if premiums is not None and set(by) <= set(premiums.columns):
        left = (pl.sum("written_premium") - pl.sum("earned_premium")).alias("__left")
        totals = premiums.group_by(by).agg(left) if by else premiums.select(left)
        unearned = known_or(
            unearned, floats(join_on(book.by_segment(__one=1), totals, by), "__left")
        )
    value = chosen.array
    losses = value("loss_ratio") * unearned
    parts = {
        "unearned_premium": np.stack([unearned, unearned * (1 - value("ceded_premium_share"))]),
        "expected_losses": np.stack([losses, losses * (1 - value("ceded_loss_share"))]),
        "expenses": np.stack(
            [losses * value("ulae_ratio") + unearned * value("maintenance_expense_ratio")] * 2
        ),
        "reinsurance_cost": np.stack([0 * unearned, unearned * value("reinsurance_cost_ratio")]),
    }
    owed = parts["expected_losses"] + parts["expenses"] + parts["reinsurance_cost"]
    commission = unearned * value("ceded_premium_share") * value("ceding_commission")
    equity, most = liabilities.equity_in_unearned_premium(
        parts["unearned_premium"], owed, commission
    )
    for side, basis in enumerate(("gross", "net")):
        yield book.by_segment(
            **{name: values[side] for name, values in parts.items()},
            basis=basis,
            premium_liabilities=owed[side],
            equity=equity[side],
            premium_deficiency=np.maximum(-equity[side], 0),
            maximum_deferrable=most,
            deferrable_expense=np.minimum(most, unearned * value("acquisition_expense_ratio")),
            flags=flag_column(
                {
                    "no_premium": np.isnan(unearned),
                    "no_expected_loss_ratio": np.isnan(value("loss_ratio")),
                },
                most.shape,
            ),
        )
