-- Technical loss per branch and day.
CREATE OR REPLACE VIEW daily_losses AS
SELECT
    d.day,
    d.branch,
    d.load_loss_kwh,
    d.no_load_loss_kwh,
    d.load_loss_kwh + d.no_load_loss_kwh AS technical_loss_kwh,
    r.month,
    r.closed
FROM current_runs AS r
JOIN run_branch_days AS d ON d.run_id = r.run_id;
