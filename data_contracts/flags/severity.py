"""The flags of severity curves and ILFs."""

from lossworks.data_contracts.flags.flag import Flag

FLAGS = (
    Flag(
        "no_finite_mean", "note", "The curve has no finite mean. Limited amounts are still sound."
    ),
    Flag(
        "approximate_p",
        "note",
        "Claims have different limits or deductibles, so chi-square is only a guide.",
    ),
    Flag(
        "between_bands",
        "error",
        "The limit falls inside a size band, or the load needs more than band totals.",
        "Use a fitted curve, or price limits at the bands' ends.",
    ),
    Flag(
        "inconsistent_bands",
        "warning",
        "A band's or a layer's total loss does not fit its count and bounds.",
        "Check size_bands or loss_layers.",
    ),
    Flag(
        "overlapping_bands",
        "error",
        "Bands overlap, or more claims reach a layer than the one below. None is used.",
        "Correct size_bands or loss_layers.",
    ),
    Flag(
        "no_usable_claims",
        "error",
        "No claim has a positive payment.",
        "Check loss and deductible in the claims, and severity.ground_up.",
    ),
    Flag(
        "all_censored",
        "error",
        "Every claim is capped, so no curve can be fitted.",
        "Check policy_limit in the claims, or give severity.curve.",
    ),
    Flag(
        "thin_data",
        "warning",
        "There are fewer claims than severity.minimum_claims.",
        "Join segments with severity.segment_by, or give severity.curve.",
    ),
    Flag("claims_left_out", "note", "Claims with no positive payment were left out."),
    Flag(
        "loss_above_limit",
        "warning",
        "Some losses exceed their limit. They are taken as capped at it.",
        "Check policy_limit, or set severity.ground_up if losses are before it.",
    ),
    Flag(
        "open_claims",
        "note",
        "Open claims are at their case estimates, so large losses may be understated.",
    ),
    Flag(
        "below_deductibles",
        "warning",
        "Every claim has a sizeable deductible, so the data is silent on smaller losses.",
        "The curve prices nothing. To price limits or plans, give severity.curve.",
    ),
    Flag(
        "not_matured",
        "warning",
        "The loss runs have no history by which to mature these open claims, so ILFs and charges "
        "take them at their case estimates, and may be low.",
        "Add earlier loss runs, or set reserving.benchmark or severity.open_claim_factors.",
    ),
    Flag(
        "one_claim_developed",
        "warning",
        "One claim, far larger than other origins' largest, is developed with the rest. So the "
        "selected ultimate, and the prices built on it, may be too high.",
        "Set claims.claim_cap, so that large claims are reserved apart.",
    ),
    Flag(
        "mostly_scaled",
        "warning",
        "The claims' own history does not explain the selected ultimate, so open claims are scaled "
        "alike to reach it. That thins the tail, so high layers may be priced low.",
        "Add earlier loss runs, or check the selection against claim_maturity.",
    ),
    Flag(
        "not_tied",
        "warning",
        "The matured claims cannot reach the selected ultimate, as they are closed, paid or at "
        "their limits. ILFs and charges leave out the difference.",
        "Check the selection against claim_maturity.",
    ),
    Flag(
        "small_deductibles",
        "note",
        "Every claim has a deductible, but it is small beside the basic limit.",
    ),
    Flag(
        "contradicts_claims",
        "warning",
        "The curve's limited severities are over three standard errors from the claims' own. It "
        "prices nothing unless you name it.",
        "Fit more curves with severity.models, or use the empirical rows.",
    ),
    Flag("beyond_data", "note", "The limit is above the largest loss that the data can speak for."),
)
