"""The flags of charge tables and aggregates."""

from lossworks.data_contracts.flags.flag import Flag

FLAGS = (
    Flag(
        "no_losses",
        "error",
        "The size group has no losses, so it has no entry ratios.",
        "Use fewer groups, with aggregate.size_groups.",
    ),
    Flag(
        "thin_group",
        "warning",
        "The size group has fewer risks than aggregate.minimum_risks.",
        "Join segments with aggregate.segment_by, or use modelled_charges.",
    ),
    Flag(
        "undeveloped",
        "warning",
        "Some losses are not known to be at ultimate, so charges may be low.",
        "Give developed losses in risk_losses, and mark them in its developed column.",
    ),
    Flag(
        "risks_left_out",
        "warning",
        "Risks with no positive expected losses were left out of the segment.",
        "Check expected_losses in risk_losses, or those policies' premium.",
    ),
    Flag(
        "coarse_grid",
        "warning",
        "The lattice adds over 1% to the variance.",
        "Raise aggregate.points, or set a limit.",
    ),
    Flag(
        "beyond_grid",
        "warning",
        "Over 0.01% of the distribution lies beyond the grid; values there are NULL.",
        "Raise aggregate.points, or the step.",
    ),
    Flag(
        "no_finite_variance",
        "warning",
        "The aggregate has no finite variance, so it has no approximations.",
        "Give it a policy_limit in aggregate_models.",
    ),
    Flag(
        "capped_at_largest_loss",
        "note",
        "The severity is capped at the largest loss seen. See maximum_loss.",
    ),
    Flag(
        "bad_parameters",
        "error",
        "A count or severity has missing or impossible parameters, or no curve.",
        "Correct its row of aggregate_models.",
    ),
    Flag(
        "no_subject_premium",
        "error",
        "Quota share costs need expected_loss_ratio, to give the premium.",
        "Set aggregate.expected_loss_ratio.",
    ),
)
