-- The backtest over the whole portfolio, best method first for each measure and horizon.
-- segment_count: Segments scored. Compare methods only where this is about the same.
-- median_error: The median of the segments' errors.
CREATE VIEW method_scores AS
SELECT
    measure, horizon, method,
    count(error) AS segment_count,
    sum(absolute_error) / nullif(sum(volume), 0) AS error,
    median(error) AS median_error,
    sum(expected - actual) / nullif(sum(volume), 0) AS bias
FROM backtest_scores
GROUP BY ALL
ORDER BY measure, horizon, 5;
