-- Paid, reported and selected ultimate loss over earned premium, by segment and origin.
-- paid_loss_ratio: Paid over earned premium.
-- reported_loss_ratio: Reported over earned premium.
-- ultimate_loss_ratio: Selected ultimate over earned premium.
CREATE VIEW loss_ratios AS
SELECT
    $segments(selected_reserves)
    origin,
    earned_premium,
    CASE WHEN earned_premium > 0 THEN paid / earned_premium END AS paid_loss_ratio,
    CASE WHEN earned_premium > 0 THEN reported / earned_premium END AS reported_loss_ratio,
    CASE WHEN earned_premium > 0 THEN ultimate / earned_premium END AS ultimate_loss_ratio,
    flags
FROM selected_reserves;
