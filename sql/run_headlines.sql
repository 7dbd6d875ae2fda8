-- One line for each analysis that ran. A run ends by showing these.
-- position: The order in which to show them.
-- topic: The analysis.
-- headline: Its main result.
CREATE VIEW run_headlines AS
-- format() of a blank is blank, and concat() passes over it, so a count stands without its range.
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
        format('{:,} origins have no estimate', count(*) - count(ultimate))
    )
    FROM selected_reserves
    HAVING count(*) > 0
    UNION ALL
    SELECT 2, 'Liability', format('{:,.0f} gross, with expenses and recoveries', sum(unpaid))
    FROM liabilities
    WHERE basis = 'gross'
    HAVING count(*) FILTER (component <> 'loss') > 0
    UNION ALL
    -- Whole numbers, so that a move of nothing never shows as -0.
    SELECT 2, 'Change', format(
        'ultimate since {}: new accidents {:,}, experience {:,}, assumptions {:,}, overrides {:,}',
        min(prior_valuation)::VARCHAR, sum(new_exposure)::BIGINT,
        sum(coalesce(experience, 0) + re_estimation)::BIGINT,
        sum(changed_assumptions)::BIGINT, sum(overrides)::BIGINT
    )
    FROM ultimate_walk
    HAVING count(overrides) > 0
    UNION ALL
    SELECT 3, 'Severity', concat(
        format('{:,} curves selected', count(*) FILTER (selected)),
        format(', on {:,.0f} claims', sum(claim_count) FILTER (selected))
    )
    FROM severity_fits
    HAVING count(*) > 0
    UNION ALL
    SELECT 4, 'Table M', concat(
        format('{:,} size groups', count(*) FILTER (entry_ratio = 0)),
        format(
            ', with charges at entry ratio 1 from {:.3f} to {:.3f}',
            min(charge) FILTER (entry_ratio = 1), max(charge) FILTER (entry_ratio = 1)
        )
    )
    FROM table_m
    HAVING count(*) > 0
    UNION ALL
    SELECT 5, 'Mods', concat(
        format('{:,} rated', count(mod)),
        format(' from {:.2f} to {:.2f}', min(mod), max(mod)),
        format(', {:,} not rated', count(*) - count(mod))
    )
    FROM experience_mods
    HAVING count(*) > 0
    UNION ALL
    SELECT 6, 'Retro', concat(
        format('{:,} plans quoted', count(basic_premium_factor)),
        format(
            ', with basic premium factors from {:.3f} to {:.3f}',
            min(basic_premium_factor), max(basic_premium_factor)
        ),
        format('; {:,} not quoted', count(*) - count(basic_premium_factor))
    )
    FROM retro_quotes
    HAVING count(*) > 0
    UNION ALL
    SELECT 7, 'Rates', concat(
        format('{:,} indicated', count(weighted_change)),
        format(', from {:+.1f}% to {:+.1f}%', 100 * min(weighted_change), 100 * max(weighted_change)),
        format('; {:,} not indicated', count(*) - count(weighted_change))
    )
    FROM rate_indications
    WHERE method = 'loss_ratio'
    HAVING count(*) > 0
    UNION ALL
    SELECT 8, 'Findings', format('{:,} need attention', count(*) FILTER (severity <> 'note'))
    FROM findings
    -- A run of an earlier version has no findings, which is not the same as none found.
    HAVING (SELECT count(severity) FROM flag_definitions) > 0
)
WHERE headline <> ''
ORDER BY position, topic DESC;
