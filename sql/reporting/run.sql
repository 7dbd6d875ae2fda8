-- One row, for the run that these tables are of.
-- closes: How many closes have been booked.
-- warnings: The findings that need attention.
SELECT as_of, run_id, finished_at, version,
    (SELECT count(DISTINCT close_id) FROM main.booked_reserves) AS closes,
    (SELECT count(*) FROM main.findings WHERE severity <> 'note') AS warnings
FROM main.runs JOIN main.warehouse USING (run_id)
