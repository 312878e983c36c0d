-- Active energy per meter and day, multipliers applied, in the meter's own direction.
CREATE OR REPLACE VIEW daily_energy AS
SELECT
    d.day,
    d.meter,
    d.measured_in_kwh,
    d.measured_out_kwh,
    d.measured_in_kwh - d.measured_out_kwh AS measured_kwh,
    d.estimate_kwh,
    d.fault_error_kwh,
    d.bias_error_kwh,
    r.month,
    r.closed
FROM current_runs AS r
JOIN run_meter_days AS d ON d.run_id = r.run_id;
