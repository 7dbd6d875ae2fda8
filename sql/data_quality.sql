-- For each input table: what was read, what was quarantined, and what was warned of.
-- quarantined_share: Quarantined rows over rows read.
-- warnings: Rules broken by rows that were kept, counted once for each row and rule.
-- failed_checks: Batch checks that failed with a warning.
CREATE VIEW data_quality AS
SELECT
    source_table,
    sum(rows_read)::BIGINT AS rows_read,
    sum(rows_accepted)::BIGINT AS rows_accepted,
    sum(rows_quarantined)::BIGINT AS rows_quarantined,
    sum(rows_quarantined) / sum(rows_read) AS quarantined_share,
    sum(money_quarantined) AS money_quarantined,
    (
        SELECT coalesce(sum(row_count), 0)::BIGINT
        FROM (SELECT DISTINCT source_table, rule, row_count FROM data_warnings) AS w
        WHERE w.source_table = f.source_table
    ) AS warnings,
    (
        SELECT count(*) FROM batch_checks AS b
        WHERE b.source_table = f.source_table AND NOT b.success
    ) AS failed_checks
FROM input_files AS f
GROUP BY source_table
ORDER BY source_table;
