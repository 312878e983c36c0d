-- The bias history of the meters that the latest month sends to verification.
SELECT meter, month, bias_pct, bias_low_pct, bias_high_pct
FROM meter_bias_history
WHERE meter IN (
    SELECT meter FROM meter_bias_history WHERE verdict = 'verify' AND month = (SELECT MAX(month) FROM current_runs)
)
ORDER BY meter, month;
