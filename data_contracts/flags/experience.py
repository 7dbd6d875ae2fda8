"""The flags of experience rating."""

from lossworks.data_contracts.flags.flag import Flag

FLAGS = (
    Flag(
        "no_experience",
        "error",
        "The risk has no expected losses in the experience period.",
        "Check its terms and payroll, and experience_rating.rating_date.",
    ),
    Flag(
        "no_class_value",
        "error",
        "A class has no expected loss rate at the rating date.",
        "Add the class to wc_class_values.",
    ),
    Flag(
        "no_state_value",
        "error",
        "A state has no split point, limits, G, W or B at the rating date.",
        "Add the state to wc_state_values, wc_weights and wc_ballasts.",
    ),
    Flag(
        "no_payroll",
        "error",
        "A workers' compensation term in the experience period has no payroll.",
        "Add the term to payrolls.",
    ),
    Flag(
        "payroll_term_unknown",
        "error",
        "Payroll matches no single term.",
        "Give payrolls an effective_date.",
    ),
    Flag(
        "provisional",
        "note",
        "The plan values a term after the last loss run, so its claims may grow before then.",
    ),
    Flag(
        "valued_early",
        "warning",
        "The plan values a term after the last loss run, and no earlier runs show how much is "
        "still to come by then, so the mod is likely to be low.",
        "Add the loss run of a year before, or rate it nearer its renewal.",
    ),
    Flag(
        "after_last_loss_run",
        "error",
        "A term of the experience period ends after the last loss run, so its claims are unknown.",
        "Add a later loss run to claims, or set an earlier rating date.",
    ),
    Flag(
        "before_claims_begin",
        "warning",
        "A term of the experience period began before the claims data does, and is left out.",
        "Add its claims or, if it had none, set an earlier claims.complete_from.",
    ),
    Flag(
        "term_not_annual",
        "warning",
        "A term of the experience period is not a year long. Only the first twelve months of a "
        "longer one count, and a shorter one takes up one of the three years.",
        "Give gl_history one row for each twelve months of each policy.",
    ),
    Flag(
        "plan_line_unknown",
        "error",
        "The policy has several lines, and their names do not show which the plan rates.",
        "Set experience_rating.compensation_lines or liability_lines, or name each line alike.",
    ),
    Flag(
        "claim_line_unknown",
        "error",
        "A claim on a package policy does not say whether it is of the line that the plan rates.",
        "Give claims the line of their cover.",
    ),
    Flag("exposure_from_cover", "note", "A year with no exposure takes the policy's earned one."),
    Flag(
        "claim_outside_term",
        "warning",
        "A claim on the risk's policy falls in no term, and was not counted.",
        "Add the term to policies, or correct the accident date.",
    ),
    Flag(
        "quarantined_rows",
        "warning",
        "Rows of this risk are in quarantine, so the mod may be wrong.",
        "Correct the rows that the quarantine table lists.",
    ),
    Flag(
        "no_case_reserves",
        "warning",
        "Case reserves are unknown, so claims count at their paid amounts.",
        "Give case_reserve in the claims.",
    ),
    Flag(
        "stale_valuation",
        "warning",
        "An open claim's latest valuation is well before the date at which the plan values it.",
        "Add a loss run nearer that date to claims.",
    ),
    Flag(
        "late_valuation",
        "warning",
        "A claim is first valued after the date at which the plan values it, and that later "
        "value is used.",
        "Add a loss run at or before that date to claims.",
    ),
    Flag("few_risks", "note", "Under 100 risks a quintile, so the test is rough."),
    Flag(
        "not_eligible",
        "error",
        "The risk's premium is below the state's thresholds.",
        "If it should have a mod, check its premium and wc_state_values.",
    ),
    Flag("excluded_claim", "note", "The settings leave this claim out."),
    Flag("claim_limited", "note", "A claim, accident or disease limit reduces it."),
    Flag(
        "fails_credibility_criteria",
        "warning",
        "The credibility curve breaks one of the three criteria.",
        "Check the plan under experience_rating.plans.",
    ),
    Flag(
        "stale_policies",
        "warning",
        "A later policy year should have counted, so the mod rests on older ones, at the detrend "
        "factors of later ones.",
        "Add the missing years to gl_history, or check rating_date.",
    ),
    Flag(
        "expected_at_ultimate",
        "warning",
        "The plan's loss ratio is ultimate, but the claims have no history to show how far they "
        "have developed, so mods may be low.",
        "Add earlier loss runs, or leave the plan's expected_loss_ratio unset.",
    ),
    Flag(
        "differs_from_issued",
        "warning",
        "Our mod is not the one that was issued.",
        "Compare the issued worksheet with mod_payroll_lines and mod_claim_lines.",
    ),
    Flag(
        "issued_not_rated",
        "warning",
        "We have no mod for that risk, plan and date.",
        "Check risk_id in issued_mods, or set experience_rating.rating_date to that date.",
    ),
    Flag("maximum_mod", "note", "The mod is held at the maximum."),
    Flag(
        "no_iso_value",
        "error",
        "A factor, rate or premium is missing. The blank in iso_loss_costs shows which.",
        "Add it to gl_risks or the ISO tables.",
    ),
    Flag(
        "no_alae",
        "warning",
        "Claims have no ALAE, which the plan counts.",
        "Give alae_paid in the claims.",
    ),
    Flag(
        "schedule_capped",
        "warning",
        "A schedule credit or debit is held at its cap.",
        "Check schedule_credits against experience_rating.schedule_caps.",
    ),
    Flag(
        "unknown_characteristic", "note", "A characteristic has no cap of its own in schedule_caps."
    ),
)
