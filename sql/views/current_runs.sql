-- One row per month: the run whose figures count, and who closed it.
CREATE OR REPLACE VIEW current_runs AS
SELECT
    r.id AS run_id,
    r.month,
    r.first_day,
    r.last_day,
    r.method,
    r.created_at,
    c.id IS NOT NULL AS closed,
    c.closed_by,
    c.closed_at
FROM runs AS r
LEFT JOIN closures AS c ON c.run_id = r.id AND c.reopened_at IS NULL
WHERE r.superseded_at IS NULL AND r.corrects_run_id IS NULL;
