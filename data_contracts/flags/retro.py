"""The flags of loss-sensitive plans."""

from lossworks.data_contracts.flags.flag import Flag

FLAGS = (
    Flag(
        "no_charge_table",
        "error",
        "No charge table fits the plan's segment, size and loss limit.",
        "Give supplied_table_m, or set aggregate.contagion for modelled charges.",
    ),
    Flag(
        "no_excess_ratio",
        "error",
        "The plan has a loss limit, but neither it nor its table gives an excess ratio.",
        "Give the plan an excess_ratio, or add its limit to aggregate.loss_limits.",
    ),
    Flag(
        "no_expense_or_tax",
        "error",
        "The plan has no expense ratio or no tax multiplier.",
        "Fill them in on the plan, or set retro.premium_discounts.",
    ),
    Flag(
        "minimum_too_high",
        "error",
        "The minimum is not below the guaranteed cost premium, so it cannot balance.",
        "Lower minimum_premium_factor.",
    ),
    Flag(
        "maximum_too_low",
        "error",
        "The maximum is not above the guaranteed cost premium, so it cannot balance.",
        "Raise maximum_premium_factor.",
    ),
    Flag(
        "bounds_crossed",
        "error",
        "The plan's minimum is above its maximum.",
        "Correct the plan's bounds.",
    ),
    Flag(
        "beyond_table",
        "error",
        "An entry ratio lies past the end of the table.",
        "Raise aggregate.maximum_entry_ratio, or extend your table.",
    ),
    Flag(
        "minimum_never_applies",
        "warning",
        "With no losses the premium is already above the minimum.",
        "Check minimum_premium_factor.",
    ),
    Flag(
        "negative_basic",
        "warning",
        "The savings exceed the expenses and the charge, so the basic premium is negative.",
        "Check the plan's minimum and its loss_conversion_factor.",
    ),
    Flag(
        "not_due", "note", "The first adjustment is not yet due, so nothing is billed or returned."
    ),
    Flag("agreed_basic", "note", "The basic premium is agreed, and may not balance."),
    Flag(
        "smaller_than_table",
        "warning",
        "The plan is smaller than any in its table, so its charge may be low.",
        'Give the plan charge_basis "modelled", or supply a table for its size.',
    ),
    Flag(
        "capped_by_policy_limits",
        "warning",
        "Over a tenth of the segment's premium has a policy limit near or below the plan's loss "
        "limit, so its claims give too low an excess ratio for an account with higher limits.",
        'Give the plan an excess_ratio, or charge_basis "modelled".',
    ),
    Flag(
        "net_of_other_deductibles",
        "warning",
        "The claims that price it are net of their own policies' deductibles, which take over a "
        "twentieth of their loss, so its excess ratio is too high for ground-up loss.",
        'Give the plan an excess_ratio, or charge_basis "modelled".',
    ),
    Flag(
        "other_alae_basis",
        "warning",
        "The plan and the claims that price it differ on whether loss includes ALAE.",
        "Price it in a project whose claims.include_alae matches the plan's includes_alae.",
    ),
    Flag(
        "small_claims_unseen",
        "warning",
        "Claims are net of a deductible, so ground-up loss lacks those that lie wholly within it.",
        "Supply ground-up claims, and set claims.net_of_deductible = false.",
    ),
    Flag(
        "term_unknown",
        "error",
        "The policy has several terms, or none.",
        "Give the plan its effective_date, and check its policy_id.",
    ),
)
