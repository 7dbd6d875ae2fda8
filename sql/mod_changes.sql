-- Each risk's mod beside its mod in the kept run before this one, largest change first.
-- previous_mod: The mod in the run before.
-- change: mod less previous_mod.
CREATE VIEW mod_changes AS
SELECT risk_id, plan, now.rating_date, was.mod AS previous_mod, now.mod,
    round(now.mod - was.mod, 6) AS change, now.flags
FROM experience_mods AS now
JOIN history.experience_mods AS was USING (risk_id, plan)
WHERE was.run_id = (SELECT max(run_id) FROM runs WHERE run_id < (SELECT run_id FROM warehouse))
ORDER BY abs(now.mod - was.mod) DESC NULLS LAST, risk_id;
