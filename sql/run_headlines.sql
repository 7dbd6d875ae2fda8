-- One line for each analysis that ran. A run ends by showing these.
-- position: The order in which to show them.
-- topic: The analysis.
-- headline: Its main result.
CREATE VIEW run_headlines AS
SELECT * FROM (
    SELECT 1 AS position, 'Data' AS topic, format(
        '{:,} rows read, {:,} in quarantine', sum(rows_read)::BIGINT, sum(rows_quarantined)::BIGINT
    ) AS headline
    FROM input_files
    UNION ALL
    SELECT 2, 'Reserves', concat_ws(
        ', ',
        format('unpaid {:,.0f}', sum(unpaid)),
        format('IBNR {:,.0f}', sum(ibnr)),
        format('ultimate {:,.0f}', sum(ultimate)),
        format('{:,} origins have no estimate', nullif(count(*) - count(ultimate), 0))
    )
    FROM selected_reserves
    UNION ALL
    SELECT 3, 'Severity', format(
        '{:,} curves selected, on {:,.0f} claims', count(*), sum(claim_count)
    )
    FROM severity_fits WHERE selected
    UNION ALL
    SELECT 4, 'Table M', format(
        '{:,} size groups, with charges at entry ratio 1 from {:.3f} to {:.3f}',
        count(*), min(charge), max(charge)
    )
    FROM table_m WHERE entry_ratio = 1
    UNION ALL
    SELECT 5, 'Mods', format(
        '{:,} rated from {:.2f} to {:.2f}, {:,} not rated',
        count(mod), min(mod), max(mod), count(*) - count(mod)
    )
    FROM experience_mods
    UNION ALL
    SELECT 6, 'Retro', format(
        '{:,} plans quoted, with basic premium factors from {:.3f} to {:.3f}; {:,} not quoted',
        count(basic_premium_factor), min(basic_premium_factor), max(basic_premium_factor),
        count(*) - count(basic_premium_factor)
    )
    FROM retro_quotes
    UNION ALL
    SELECT 7, 'Rates', format(
        '{:,} indicated, from {:+.1f}% to {:+.1f}%',
        count(weighted_change), 100 * min(weighted_change), 100 * max(weighted_change)
    )
    FROM rate_indications
    WHERE method = 'loss_ratio'
)
WHERE headline <> ''
ORDER BY position;
