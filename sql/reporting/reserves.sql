-- The selected loss reserves now, by segment and origin.
-- case_reserve: Reported less paid.
SELECT $as_of, $keys(selected_reserves), origin, earned_premium, paid,
    reported - paid AS case_reserve, reported, ibnr, unpaid, ultimate, flags
FROM main.selected_reserves
