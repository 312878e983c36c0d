-- The twenty largest imbalances of the latest month.
SELECT equation, SUM(imbalance_kwh) AS imbalance_kwh, 100 * SUM(imbalance_kwh) / NULLIF(SUM(inflow_kwh), 0) AS imbalance_pct
FROM daily_balances
WHERE month = (SELECT MAX(month) FROM current_runs) AND imbalance_kwh IS NOT NULL
GROUP BY equation
ORDER BY ABS(SUM(imbalance_kwh)) DESC
LIMIT 20;
