-- Each meter's month, with what late data has changed since the close.
SELECT e.month, e.meter, e.measured_kwh, e.estimate_kwh, COALESCE(c.change_kwh, 0) AS correction_kwh
FROM (
    SELECT month, meter, SUM(measured_kwh) AS measured_kwh, SUM(estimate_kwh) AS estimate_kwh
    FROM daily_energy
    GROUP BY month, meter
) AS e
LEFT JOIN (
    SELECT month, meter, SUM(measured_change_kwh) AS change_kwh FROM daily_corrections GROUP BY month, meter
) AS c ON c.month = e.month AND c.meter = e.meter
ORDER BY e.month, e.meter;
