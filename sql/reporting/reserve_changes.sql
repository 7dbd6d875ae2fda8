-- Each origin's move in ultimate, in steps that add up to it.
-- change: The ultimate now, less that of then.
SELECT $as_of, $keys(ultimate_walk), origin, prior_valuation, prior_ultimate, new_exposure,
    coalesce(experience, 0) + re_estimation AS experience,
    coalesce(changed_assumptions, change_of_basis) AS changed_assumptions,
    coalesce(overrides, 0) AS overrides, ultimate - prior_ultimate AS change, ultimate
FROM main.ultimate_walk
