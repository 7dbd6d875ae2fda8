-- Premium and exposure, by segment and period.
SELECT $as_of, $keys(premiums), period, period_end, written_premium, earned_premium,
    written_exposure, earned_exposure
FROM main.premiums
