"""The flags of ratemaking."""

from lossworks.data_contracts.flags.flag import Flag

FLAGS = (
    Flag(
        "few_points",
        "warning",
        "The trend is fitted to fewer than four origins.",
        "Set the trend by judgment, or add origins.",
    ),
    Flag(
        "unsteady_trend",
        "warning",
        "The fitted loss trend has a standard error of over three points a year.",
        "Set ratemaking.loss_trend by judgment. See trend_fits.",
    ),
    Flag(
        "methods_disagree",
        "warning",
        "The loss ratio and pure premium methods differ by over five points, as they do when "
        "limits or the mix of business have moved.",
        "Rely on the loss ratio method, or bring losses to today's mix with loss_adjustment.",
    ),
    Flag(
        "premium_drift",
        "warning",
        "Premium for a unit of exposure, at current rates, moves by over 2% a year, and the loss "
        "ratios do not allow for it.",
        "Give every change in rate_changes, or set ratemaking.premium_trend.",
    ),
    Flag(
        "no_rate_changes",
        "note",
        "The segment has no rate changes, so its premium is taken as on level.",
    ),
    Flag(
        "uneven_writing",
        "warning",
        "The parallelogram takes policies to be written evenly, but re-rating them gives a level "
        "that is over 2% different.",
        'Set ratemaking.on_level = "rerating", or check term_months.',
    ),
    Flag(
        "no_assumption",
        "error",
        "A trend, expense, complement or weight that this needs is not set.",
        "Set it under [ratemaking].",
    ),
    Flag(
        "missing_experience",
        "warning",
        "An origin lacks premium, exposure or losses, and was left out.",
        "Fill it in, or shorten ratemaking.years.",
    ),
    Flag(
        "beyond_simulation",
        "error",
        "The return period is longer than the table can speak for.",
        "Simulate more years, or shorten ratemaking.return_periods.",
    ),
    Flag("base_level", "note", "The level to which the others are relative."),
    Flag(
        "collinear",
        "warning",
        "Earlier variables already explain this one, so it was left out.",
        "Take one of them out of the model.",
    ),
    Flag(
        "fit_failed",
        "error",
        "The fit did not converge, or has no finite answer, so nothing is scored.",
        "Simplify the model, or raise its iterations.",
    ),
    Flag(
        "no_finite_estimate",
        "warning",
        "A level's outcomes are all zero, or all events, so its records are not scored.",
        "Merge it with another level.",
    ),
    Flag(
        "unscored",
        "warning",
        "A level has no coefficient, or a value is blank or not a number.",
        "Check those records in model_scores.",
    ),
    Flag(
        "unusable_record",
        "warning",
        "Its weight is not positive, or its outcome is outside the family's range.",
        "Check those records in model_scores.",
    ),
    Flag(
        "not_held_out",
        "warning",
        "No record is held out, so the test is on fitted data and flatters the model.",
        "Set ratemaking.holdout_share, or give a holdout column.",
    ),
)
