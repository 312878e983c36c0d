-- Each finding per month, with the latest decision on it. One that runs on has the same id in every month.
CREATE OR REPLACE VIEW findings AS
SELECT
    f.finding_id AS id,
    r.month,
    f.energy,
    f.kind,
    f.meter,
    f.candidates,
    f.nodes,
    to_timestamp(f.start_utc) AS start_at,
    to_timestamp(f.end_utc) AS end_at,
    f.energy_kwh,
    f.cost,
    f.confidence,
    COALESCE(d.status, 'open') AS status,
    d.decided_by,
    d.decided_at,
    d.note AS decision_note,
    r.closed
FROM current_runs AS r
JOIN run_findings AS f ON f.run_id = r.run_id
LEFT JOIN decisions AS d ON d.id = f.decision_id;
