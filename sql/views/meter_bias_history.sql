-- Each meter's verdict and active bias at the end of each month. A new history_since means a new or verified meter.
CREATE OR REPLACE VIEW meter_bias_history AS
SELECT
    r.month,
    m.meter,
    m.verdict,
    m.reason,
    m.rank,
    m.bias_pct,
    m.bias_low_pct,
    m.bias_high_pct,
    to_timestamp(m.history_since_utc) AS history_since,
    r.closed
FROM current_runs AS r
JOIN run_meters AS m ON m.run_id = r.run_id
WHERE m.energy = 'active';
