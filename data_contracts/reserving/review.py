"""The tables that show a reserve review's work, and the rest of the liability."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.reserving.reserves import (
    AGE,
    IBNR,
    LATEST,
    MEASURE,
    METHOD,
    RESERVE,
    STANDARD_ERROR,
    ULTIMATE,
    UNPAID,
)
from lossworks.data_contracts.table import FLAGS, ORIGIN, Column, Watch, result

LINK_RATIOS = result(
    "link_ratios",
    "Each origin's age-to-age ratios, and which were used.",
    MEASURE,
    ORIGIN,
    replace(AGE, doc="The age at which the link starts."),
    Column("from_value", "number", "The value at that age."),
    Column("to_value", "number", "The value at the next age."),
    Column("link_ratio", "ratio", "to_value over from_value."),
    Column("used", "boolean", "False if left out of the average."),
    FLAGS,
    Column("left_out_by", "text", "The setting exclude, other averaging settings, or selections."),
    key=("measure", "origin", "age"),
)
ADJUSTED_TRIANGLES = result(
    "adjusted_triangles",
    "The triangles as each Berquist-Sherman method restated them.",
    METHOD,
    ORIGIN,
    AGE,
    Column("paid", "money", "Adjusted paid."),
    Column("reported", "money", "Adjusted reported, where the method restates case reserves."),
    Column("closed_count", "count", "Adjusted closed count."),
    key=("method", "origin", "age"),
)
MACK_ERRORS = result(
    "mack_errors",
    "Mack's standard error for each origin.",
    MEASURE,
    ORIGIN,
    RESERVE,
    STANDARD_ERROR,
    FLAGS,
    key=("measure", "origin"),
)
RESERVING_DIAGNOSTICS = result(
    "reserving_diagnostics",
    "Diagnostic triangles. A ratio is NULL where its inputs are absent or its divisor is zero.",
    ORIGIN,
    AGE,
    Column("paid_to_reported", "ratio", "Paid over reported."),
    Column("average_case", "money", "Case reserves over open claims."),
    Column("average_paid", "money", "Paid over closed claims."),
    Column("disposal_rate", "ratio", "Closed claims over the ultimate count."),
    key=("origin", "age"),
)
RESERVING_TESTS = result(
    "reserving_tests",
    "Tests of the assumptions behind development factors.",
    Column(
        "test",
        "text",
        "calendar_year, factor_correlation, case_adequacy_shift or settlement_shift.",
    ),
    replace(MEASURE, doc="The triangle, for Mack's two tests."),
    Column("statistic", "number", "Mack's Z or T; for a shift, its size, with 0.2 for +20%."),
    Column("score", "number", "Standard errors from what would be expected."),
    Column("significant", "boolean", "True if the assumption is in doubt."),
    Column("valuation_date", "date", "For a shift, the first diagonal that shows it."),
    FLAGS,
    key=("test", "measure"),
)
ACTUAL_VS_EXPECTED = result(
    "actual_vs_expected",
    "Emergence since the last close or, with none, the diagonal before the latest.",
    MEASURE,
    ORIGIN,
    Column("prior_valuation", "date", "The date of that close or diagonal."),
    Column("actual", "money", "The change in the measure since then."),
    Column("expected", "money", "The change that the ultimate and the pattern of then implied."),
    Column("difference", "money", "actual less expected."),
    LATEST,
    Column(
        "expected_to_date", "money", "Where expected_loss_ratio and the pattern would put latest."
    ),
    FLAGS,
    key=("measure", "origin"),
)
ULTIMATE_WALK = result(
    "ultimate_walk",
    "From the last close's ultimates to the new ones. The first five amounts add up to the sixth.",
    ORIGIN,
    Column("prior_ultimate", "money", "As booked or in prior_reserves; or else refitted."),
    Column("change_of_basis", "money", "From changed assumptions and overrides."),
    Column("experience", "money", "Actual less expected emergence, reported if there is any."),
    Column("re_estimation", "money", "The change in the view of what is still to come."),
    Column("new_exposure", "money", "New accidents: origins, or parts of one, that had not run."),
    replace(ULTIMATE, doc="The selected ultimate now."),
    FLAGS,
    Column("changed_assumptions", "money", "From a close: the settings' part of change_of_basis."),
    Column("overrides", "money", "The rest of it: ultimates typed, changed or taken back."),
    Column("prior_paid", "money", "From a close: what had been paid by then."),
    Column("prior_valuation", "date", "The date that it starts from."),
    Column("start", "text", "close, booked_reserves, prior_reserves or refitted."),
    key=("origin",),
    watch=Watch("The change", "origin", ("change_of_basis",), only=("not_booked", "basis_changed")),
)
BACKTEST_SCORES = result(
    "backtest_scores",
    "How each method, refitted at earlier valuations, did against what followed.",
    MEASURE,
    METHOD,
    Column("horizon", "integer", "Months after the valuation."),
    Column("valuation_count", "integer", "Valuations scored."),
    Column("failed_count", "integer", "Valuations at which the method gave no estimate."),
    Column("actual", "money", "The change in the measure, summed over origins and valuations."),
    Column("expected", "money", "The change that the method implied."),
    Column("absolute_error", "money", "Each valuation's total miss, without sign, summed."),
    Column("volume", "money", "The measure's value at the horizon, summed likewise."),
    Column("error", "ratio", "absolute_error over volume."),
    Column("bias", "ratio", "expected less actual, over volume. Positive means too high."),
    key=("measure", "method", "horizon"),
)
BLEND_WEIGHTS = result(
    "blend_weights",
    "The components of each blend. The sum of weight times ultimate is the blend.",
    MEASURE,
    ORIGIN,
    Column("component", "text", "The component."),
    replace(ULTIMATE, doc="Its estimate of the measure's ultimate."),
    Column("weight", "ratio", "Its weight."),
    Column("backtest_credibility", "ratio", "Always 0: no weight is learnt from a backtest."),
    Column("own_loss_ratio", "ratio", "For a Cape Cod component, the segment's own loss ratio."),
    Column("pool_loss_ratio", "ratio", "Its pool's."),
    Column("credibility", "ratio", "The weight on the segment's own."),
    key=("measure", "origin", "component"),
)
BLEND_FACTORS = result(
    "blend_factors",
    "The development factors behind the blend.",
    MEASURE,
    AGE,
    Column("own_factor", "ratio", "The segment's own, with more weight on recent links in a pool."),
    Column("pool_factor", "ratio", "The median of its pool."),
    Column("reference_factor", "ratio", "The median of the reference patterns most like it."),
    Column("credibility", "ratio", "The weight on the segment's own."),
    Column("speed_change", "ratio", "The yearly change in paid development; negative is faster."),
    Column("factor", "ratio", "The factor used, at today's speed."),
    key=("measure", "age"),
)
LARGE_LOSSES = result(
    "large_losses",
    "Coded catastrophes, and loss above claim_cap, each with its own IBNR.",
    Column("kind", "text", "catastrophe or above_cap."),
    ORIGIN,
    Column("in_selection", "boolean", "True if selected_reserves includes it."),
    Column("paid", "money", "Paid to date."),
    Column("reported", "money", "Paid plus case reserves to date."),
    ULTIMATE,
    IBNR,
    UNPAID,
    FLAGS,
    key=("kind", "origin"),
    watch=Watch("Large losses", "origin", ("reported", "paid")),
)
OTHER_ESTIMATES = result(
    "other_estimates",
    "Projections of ALAE, recoveries and claim counts.",
    MEASURE,
    METHOD,
    ORIGIN,
    LATEST,
    ULTIMATE,
    RESERVE,
    Column("ratio_to_loss", "ratio", "The ultimate over selected ultimate loss."),
    FLAGS,
    key=("measure", "method", "origin"),
)
ULAE_RESERVES = result(
    "ulae_reserves",
    "Unpaid unallocated loss adjustment expense, by each method.",
    replace(METHOD, doc="paid_to_paid, kittel, mango_allen or selected_ratio."),
    ORIGIN,
    Column("ulae_ratio", "ratio", "ULAE over loss."),
    Column(
        "unpaid_ulae", "money", "The ratio times IBNR plus ulae_multiplier times case reserves."
    ),
    FLAGS,
    key=("method", "origin"),
    watch=Watch("Unpaid ULAE", "origin", ("unpaid_ulae",)),
)
RESERVE_CASH_FLOWS = result(
    "reserve_cash_flows",
    "When the selected unpaid amounts will be paid.",
    ORIGIN,
    Column("period_end", "date", "The last day of the future period."),
    Column("payment", "money", "Expected to be paid in the period."),
    Column("present_value", "money", "The payment, discounted to the valuation date."),
    FLAGS,
    key=("origin", "period_end"),
    watch=Watch("Cash flows", "origin", ("payment",)),
)
REINSURANCE_RESERVES = result(
    "reinsurance_reserves",
    "Selected reserves before and after reinsurance.",
    Column("basis", "text", "gross, ceded or net."),
    ORIGIN,
    Column("paid", "money", "Paid to date."),
    Column("reported", "money", "Reported to date."),
    replace(ULTIMATE, doc="Ultimate loss."),
    IBNR,
    UNPAID,
    FLAGS,
    key=("basis", "origin"),
    watch=Watch("Net reserves", "origin", ("unpaid", "ibnr"), pl.col("basis") == "net"),
)
PREMIUM_LIABILITIES = result(
    "premium_liabilities",
    "The undiscounted cost of unexpired policies, against their unearned premium.",
    Column("basis", "text", "gross or net."),
    Column("unearned_premium", "money", "Unearned premium."),
    Column("expected_losses", "money", "Future loss and ALAE."),
    Column("expenses", "money", "ULAE and maintenance expense."),
    Column("reinsurance_cost", "money", "Reinsurance still to be bought."),
    Column("premium_liabilities", "money", "The three costs together."),
    Column(
        "equity", "money", "Unearned premium less those; net includes unearned ceding commission."
    ),
    Column("premium_deficiency", "money", "The shortfall, if equity is negative."),
    Column("maximum_deferrable", "money", "The lesser of gross and net equity, or 0."),
    Column("deferrable_expense", "money", "Acquisition expense up to that, if its ratio is set."),
    FLAGS,
    key=("basis",),
    watch=Watch("Premium liabilities", rows=pl.col("basis") == "gross"),
)

INPUTS = ()
RESULTS = (
    LINK_RATIOS,
    ADJUSTED_TRIANGLES,
    MACK_ERRORS,
    RESERVING_DIAGNOSTICS,
    RESERVING_TESTS,
    ACTUAL_VS_EXPECTED,
    ULTIMATE_WALK,
    BACKTEST_SCORES,
    BLEND_WEIGHTS,
    BLEND_FACTORS,
    LARGE_LOSSES,
    OTHER_ESTIMATES,
    ULAE_RESERVES,
    RESERVE_CASH_FLOWS,
    REINSURANCE_RESERVES,
    PREMIUM_LIABILITIES,
)
