-- Each control equation per day, over the intervals in which it has all its readings.
CREATE OR REPLACE VIEW daily_balances AS
SELECT
    d.day,
    d.equation,
    d.inflow_kwh,
    d.technical_loss_kwh,
    d.imbalance_kwh,
    100 * d.imbalance_kwh / NULLIF(d.inflow_kwh, 0) AS imbalance_pct,
    d.unmetered_load_kwh,
    r.month,
    r.closed
FROM current_runs AS r
JOIN run_equation_days AS d ON d.run_id = r.run_id;
