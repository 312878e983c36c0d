-- The current value of every interval of a day or less, as received: on its own grid, before the multiplier.
CREATE OR REPLACE VIEW readings AS
SELECT
    d.day,
    m.meter,
    to_timestamp(d.start_utc + place * d.interval_seconds) AS start_at,
    to_timestamp(d.start_utc + (place + 1) * d.interval_seconds) AS end_at,
    packed_value(d.active_in, place) AS active_in_kwh,
    packed_value(d.active_out, place) AS active_out_kwh,
    packed_value(d.reactive_in, place) AS reactive_in_kvarh,
    packed_value(d.reactive_out, place) AS reactive_out_kvarh,
    CASE GREATEST(get_byte(d.quality, 4 * place), get_byte(d.quality, 4 * place + 1))
        WHEN 1 THEN 'substitute' WHEN 2 THEN 'conflict' ELSE 'measured'
    END AS active_quality
FROM (
    SELECT day, meter_id, start_utc, interval_seconds, intervals,
        active_in, active_out, reactive_in, reactive_out, quality
    FROM merged_days
    UNION ALL
    SELECT day, meter_id, start_utc, interval_seconds, intervals,
        active_in, active_out, reactive_in, reactive_out, quality
    FROM meter_days AS single
    WHERE NOT EXISTS (SELECT FROM merged_days AS merged WHERE merged.day = single.day AND merged.meter_id = single.meter_id)
        AND NOT EXISTS (SELECT FROM deliveries WHERE id = single.delivery_id AND withdrawn_by IS NOT NULL)
) AS d
JOIN meters AS m ON m.id = d.meter_id
CROSS JOIN LATERAL generate_series(0, d.intervals - 1) AS place
WHERE COALESCE(
    packed_value(d.active_in, place), packed_value(d.active_out, place),
    packed_value(d.reactive_in, place), packed_value(d.reactive_out, place)
) IS NOT NULL;
