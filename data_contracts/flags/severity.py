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
        "Every claim has a deductible, so the data is silent on smaller losses.",
        "No ILF is selected. To price limits, give severity.curve.",
    ),
    Flag("beyond_data", "note", "The limit is above the largest loss that the data can speak for."),
)
