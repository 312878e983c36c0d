-- What data that came after the close changes, per meter and day. Add it to daily_energy for the figures as of today.
CREATE OR REPLACE VIEW daily_corrections AS
SELECT day, meter, measured_change_kwh, estimate_change_kwh, month
FROM (
    SELECT
        later.day,
        later.meter,
        COALESCE(later.measured_in_kwh - later.measured_out_kwh, 0)
        - COALESCE(frozen.measured_in_kwh - frozen.measured_out_kwh, 0) AS measured_change_kwh,
        COALESCE(later.estimate_kwh, 0) - COALESCE(frozen.estimate_kwh, 0) AS estimate_change_kwh,
        r.month
    FROM runs AS r
    JOIN run_meter_days AS later ON later.run_id = r.id
    LEFT JOIN run_meter_days AS frozen
        ON frozen.run_id = r.corrects_run_id AND frozen.meter = later.meter AND frozen.day = later.day
    WHERE r.superseded_at IS NULL AND r.corrects_run_id IS NOT NULL
) AS changes
WHERE measured_change_kwh <> 0 OR estimate_change_kwh <> 0;
