-- What nobody has decided on yet, the largest first.
SELECT id, kind, meter, MIN(start_at) AS start_at, MAX(end_at) AS end_at, SUM(energy_kwh) AS energy_kwh
FROM findings
WHERE status = 'open' AND energy = 'active' AND kind <> 'gap'
GROUP BY id, kind, meter
ORDER BY ABS(SUM(energy_kwh)) DESC;
