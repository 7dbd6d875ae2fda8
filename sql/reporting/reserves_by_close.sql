-- What stands booked at each close. Group by as_of, or keep only the latest.
-- as_of: The date of the close.
-- liability: Every gross component of liabilities together.
-- is_latest: True for the latest close.
SELECT as_of, $keys(booked_reserves), origin, paid, reported, unpaid, ultimate, liability,
    as_of = max(as_of) OVER () AS is_latest
FROM main.booked_reserves
WHERE NOT superseded
