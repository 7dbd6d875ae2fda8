-- Each risk's mod under each plan. Filter to one plan before summing.
SELECT $as_of, risk_id, plan, rating_date, mod, expected_losses, flags
FROM main.experience_mods
