-- Technical loss by month and branch.
SELECT month, branch, SUM(load_loss_kwh) AS load_loss_kwh, SUM(no_load_loss_kwh) AS no_load_loss_kwh
FROM daily_losses
GROUP BY month, branch
ORDER BY month, branch;
