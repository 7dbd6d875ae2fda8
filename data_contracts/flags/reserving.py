"""The flags of reserving."""

from lossworks.data_contracts.flags.flag import Flag

FLAGS = (
    Flag(
        "all_links_excluded",
        "warning",
        "The exclusions leave no link at some age.",
        "Exclude fewer, or type that factor under reserving.factors.",
    ),
    Flag(
        "interpolated",
        "note",
        "The latest value lies between two ages, so its factor is interpolated.",
    ),
    Flag(
        "off_cycle",
        "error",
        "The latest value lies between two ages, which this method cannot allow for.",
        "Use a method that interpolates, such as chain_ladder.",
    ),
    Flag(
        "tail_not_fitted",
        "warning",
        "The tail curve needs two factors above 1 that fall with age. No tail is used.",
        "Lower reserving.tail_fit_from, or set tail to a number.",
    ),
    Flag(
        "tail_skips_factors",
        "warning",
        "Factors at or below 1 were left out of the curve, so the tail may be high.",
        "Check the curve in development_factors, or set reserving.tail to a number.",
    ),
    Flag(
        "tail_unstable",
        "warning",
        "The tail curve falls too slowly to trust; tail_years decides its size.",
        "Set reserving.tail to a number, or set tail_years.",
    ),
    Flag(
        "tail_without_error",
        "warning",
        "The tail is taken as certain, so the range is too narrow.",
        "Allow for the tail's uncertainty when you use the range.",
    ),
    Flag(
        "far_from_chain_ladder",
        "warning",
        "The result is far from the chain ladder that it starts from.",
        "Prefer the chain ladder, unless you can explain the gap.",
    ),
    Flag(
        "no_variance",
        "error",
        "There are too few links to estimate a variance.",
        "Add earlier valuations to the triangle.",
    ),
    Flag(
        "judged_factors",
        "note",
        "Some factors are judged, but the errors are still those of averages.",
    ),
    Flag(
        "growth_from_zero",
        "warning",
        "A link grows from zero or less, which Mack's variance leaves out.",
        "Leave that link out under reserving.exclude.",
    ),
    Flag(
        "normal_quantiles",
        "note",
        "The reserve is not positive, so its quantiles are normal, not lognormal.",
    ),
    Flag(
        "degenerate_draws",
        "warning",
        "Over 1% of draws gave no usable factor. Past half, there is no result.",
        "Use Mack's error for this segment.",
    ),
    Flag(
        "volume_factors",
        "note",
        "The bootstrap resamples volume-weighted factors, and moves them to the selected ones.",
    ),
    Flag(
        "segments_left_out",
        "warning",
        "Some segments have no result, and are not in the total.",
        "Their flags in reserve_risk say why.",
    ),
    Flag(
        "origins_left_out",
        "warning",
        "Some origins have no estimate, and are not in the total.",
        "Their flags in selected_reserves say why.",
    ),
    Flag(
        "judgment_error",
        "note",
        "What a tail, override or other judgment adds to the blend is taken to be out by 40%.",
    ),
    Flag(
        "old_benchmark",
        "warning",
        "The benchmark is a Schedule P line's median, in place of the segment's own links. It is "
        "old (1988 to 1997) and American, has no tail past 120 months, and can be far too low "
        "for liability.",
        "Give it only to the lines with no history, under [[reserving.segments]]. Replace it when "
        "they have earlier loss runs, and set reserving.tail.",
    ),
    Flag(
        "unsteady_draws",
        "error",
        "A few extreme draws set the bootstrap's spread, so it would change with the seed.",
        "Use more links, or the calibrated range.",
    ),
    Flag("overridden", "note", "The ultimate was set by an override; basis gives the reason."),
    Flag(
        "weights_rescaled",
        "warning",
        "A weighted method gave no estimate, so the others share its weight.",
        "Check reserving.selection against reserve_estimates.",
    ),
    Flag(
        "weights_unusable",
        "warning",
        "No weighted method gave an estimate, so an earlier choice stands.",
        "Check reserving.selection against reserve_estimates.",
    ),
    Flag(
        "no_data",
        "error",
        "The origin has no value for this measure.",
        "Add the origin's rows, or set its ultimate under reserving.overrides.",
    ),
    Flag(
        "no_factor",
        "error",
        "A development factor that is needed has no data, or its sums are not positive.",
        "Fill any blank cell, add a valuation a year before another, or give reserving.factors or "
        "reserving.benchmark for those ages, under [[reserving.segments]] if other lines have "
        "their own.",
    ),
    Flag(
        "assumed_no_development",
        "warning",
        "The oldest ages hold only zeros, so their factors are taken as 1.",
        "Give reserving.factors or reserving.benchmark for those ages.",
    ),
    Flag(
        "no_tail",
        "warning",
        "Losses are still developing at the last age, and no tail is set, so the ultimate may"
        " be low.",
        "Set reserving.tail, or type one for both paid and reported; 1 says that there is none.",
    ),
    Flag(
        "zero_latest",
        "warning",
        "The latest value is zero, so factors alone project nothing.",
        "Give earned premium and reserving.expected_loss_ratio, or an override.",
    ),
    Flag(
        "negative_latest",
        "warning",
        "The latest value is negative.",
        "Check the amounts, and whether recoveries are netted from them.",
    ),
    Flag(
        "stale_latest",
        "warning",
        "There is no value at the valuation date, so an earlier one is used.",
        "Add the latest valuation to the triangles or the claims.",
    ),
    Flag(
        "later_origins_absent",
        "warning",
        "The triangle has no rows for the origins after this one.",
        "Add them, unless the segment is in run-off.",
    ),
    Flag(
        "no_premium",
        "error",
        "Earned premium is missing or not positive.",
        "Give earned_premium in the triangles, or supply policies.",
    ),
    Flag(
        "no_expected_loss_ratio",
        "error",
        "No expected loss ratio covers this segment and origin.",
        "Set reserving.expected_loss_ratio or, for unexpired risk, premium_liability.loss_ratio.",
    ),
    Flag(
        "no_severity_trend",
        "error",
        "No severity_trend covers this segment.",
        "Set reserving.severity_trend.",
    ),
    Flag(
        "no_counts",
        "error",
        "Claim counts that the method needs are missing.",
        "Give reported_count and closed_count in the triangles.",
    ),
    Flag(
        "extrapolated",
        "warning",
        "An adjusted closed count lies outside its origin's range of closed counts.",
        "Check adjusted_triangles, or try another reserving.paid_interpolation.",
    ),
    Flag(
        "below_paid",
        "warning",
        "The ultimate is less than has been paid.",
        "Unless recoveries are expected, type an ultimate, or correct the one that is typed.",
    ),
    Flag(
        "paid_only",
        "note",
        "Projected from paid alone, which leaves out what is unpaid at the last age.",
    ),
    Flag(
        "partial_origin",
        "note",
        "The origin has not ended. The estimate covers all of it, future losses too.",
    ),
    Flag(
        "scaled_to_date",
        "note",
        "The origin has not ended. The ultimate is cut to the part that has run.",
    ),
    Flag("premium_annualised", "note", "Premium to date was scaled up to the whole origin period."),
    Flag(
        "not_pooled",
        "note",
        "The pool has fewer than five segments, so the blend borrows nothing from it.",
    ),
    Flag(
        "fixed_weights", "note", "Too few links show its noise, so the blend has its usual weights."
    ),
    Flag(
        "restated_history",
        "note",
        "Claims handling shifted, so the blend uses Berquist-Sherman's triangles.",
    ),
    Flag(
        "not_calibrated",
        "note",
        "In runs of earlier versions: the range is Mack's error around the blend.",
    ),
    Flag(
        "case_adequacy_shift",
        "warning",
        "Average case reserves jumped on a recent diagonal.",
        "Set reserving.severity_trend, so that Berquist-Sherman can restate the history.",
    ),
    Flag(
        "settlement_shift",
        "warning",
        "Claims have been closing at a different speed since a recent diagonal.",
        "Set reserving.severity_trend, so that Berquist-Sherman can restate the history.",
    ),
    Flag("new_origin", "note", "The origin had not begun at the last valuation."),
    Flag(
        "unearned_share_uncertain",
        "warning",
        "unearned_premium is shared by earned premium, and a segment that shares it has none for "
        "the latest origin, so it gets no share.",
        "Add that origin's premium, 0 if it is in run-off, or give each segment its own amount.",
    ),
    Flag(
        "wild_link",
        "warning",
        "One origin would set a factor almost alone, so the blend counts only part of its move.",
        "Check link_ratios. Exclude a wrong cell or a row of prior years; for large claims, set "
        "claims.claim_cap or type the factor.",
    ),
    Flag(
        "odd_premium",
        "warning",
        "Premium or exposure is over twice, or under half, that of the origins beside it, and "
        "losses did not move with it. It is left out of the other origins' priors.",
        "Check it in triangles.",
    ),
    Flag(
        "measure_behind",
        "warning",
        "Paid is blank at the latest valuation, so unpaid is from an earlier one, or unknown.",
        "Fill that cell of triangles.",
    ),
    Flag(
        "counts_changed",
        "warning",
        "Claim counts show a shift that the amounts do not bear out, so nothing is restated.",
        "Check whether claims are now counted or closed in another way.",
    ),
    Flag(
        "retention_changed",
        "warning",
        "Net is a different share of gross than in the origin before. That is taken for a change "
        "in proportional cover, and the net prior follows it.",
        "If it is one large claim, check the net ultimate.",
    ),
    Flag(
        "zeros_for_blanks",
        "warning",
        "Some zeros fill a whole diagonal, or lie between two amounts. The blend takes them for "
        "blanks, but the other methods do not.",
        "Make them blank in triangles.",
    ),
    Flag(
        "premium_period_unclear",
        "warning",
        "The latest origin's premium is like neither a whole period's nor the part that has run, "
        "so it may be taken for the wrong one.",
        "Set reserving.premium_to_date.",
    ),
    Flag(
        "few_catastrophes",
        "warning",
        "Their IBNR rests on the development of fewer than three earlier origins' catastrophes, or "
        "of far smaller or older ones.",
        "Give factors under reserving.measures.catastrophe_reported, or override the origin.",
    ),
    Flag(
        "no_large_loss_ibnr",
        "warning",
        "These losses have too little history of their own, so they have no IBNR.",
        "Give factors under reserving.measures, for catastrophe_reported or above_cap_reported.",
    ),
    Flag(
        "large_latest",
        "warning",
        "With no premium, the origin projects far above every other. The excess is taken for a "
        "large claim, and is not developed.",
        "Give earned premium or exposure, which tell growth from a large claim.",
    ),
    Flag(
        "nothing_moved",
        "warning",
        "No earlier origin has moved since the valuation before, though several usually do.",
        "Check that the latest diagonal is not a copy of the one before.",
    ),
    Flag(
        "case_reserves_vanished",
        "warning",
        "Reported equals paid in every origin, though others had case reserves at these ages.",
        "Check that the latest diagonal of reported includes the case reserves.",
    ),
    Flag(
        "lowered_by_reference",
        "warning",
        "The reference patterns take over 15% off the reserve. They can be too quick for a "
        "small, slow line.",
        "Compare the factors in blend_factors. If the line's own are right, set "
        "reserving.reference_patterns = false.",
    ),
    Flag(
        "net_catastrophes_guessed",
        "warning",
        "Catastrophes are given gross only. Other claims are taken to be retained as in the "
        "origin before, and the rest of net to be the catastrophe's.",
        "Add net_catastrophe_paid and net_catastrophe_reported to the triangles.",
    ),
    Flag(
        "few_large_losses",
        "warning",
        "Their IBNR above the cap rests on how one or two earlier origins' large claims moved.",
        "Check it, or give factors under reserving.measures.above_cap_reported.",
    ),
    Flag(
        "override_shared",
        "warning",
        "What the override adds is retained in the same share as the rest of its origin.",
        "If it is for one large claim, correct that claim's case reserve instead.",
    ),
    Flag(
        "not_in_range",
        "warning",
        "It has too few links for a range, so the book's range takes it as certain.",
        "Allow for it when you use book_quantiles.",
    ),
    Flag("capped", "note", "Each claim is capped. What is above the cap is in large_losses."),
    Flag("filled_cells", "note", "Cells between two valuations are filled in from the pattern."),
    Flag("raised_to_paid", "note", "The estimate was below what has been paid, which never falls."),
    Flag("on_exposure", "note", "With no premium, expected losses are in proportion to exposure."),
    Flag("earned_share_guessed", "note", "With no policies, exposure is taken to run evenly."),
    Flag(
        "ulae_share_uncertain",
        "warning",
        "paid_ulae is shared by paid loss, and some payments of the segments that share it are "
        "not known.",
        "Fill the blank paid cells, or give each segment its own paid_ulae.",
    ),
    Flag(
        "no_ulae_ratio",
        "error",
        "The segment has no ULAE ratio, or no complete year of payments behind one.",
        "Set reserving.ulae_ratio, or check that paid_ulae covers the segments' own amounts.",
    ),
    Flag("no_discount_rate", "note", "No discount_rate covers this segment."),
    Flag(
        "net_above_gross",
        "warning",
        "The net triangle projects above the gross. Ceded is held at its amount to date.",
        "Check the net triangles, or set their factors under reserving.measures.",
    ),
    Flag(
        "no_unearned_premium",
        "error",
        "The segment's unearned premium at the reserves' date is not known.",
        "Supply policies, or give earned premium by which to share out unearned_premium.",
    ),
    Flag(
        "override_below_reported",
        "warning",
        "An ultimate chosen by judgment is below reported loss, so IBNR is negative.",
        "Raise it or take it back, in the selections or in reserving.overrides.",
    ),
)
