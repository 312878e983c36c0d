-- Value number `place` (from 0) of a packed channel: a little-endian float64, of which NaN stands for a gap.
CREATE OR REPLACE FUNCTION packed_value(packed bytea, place integer) RETURNS double precision
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
SELECT CASE WHEN exponent < 2047 THEN
    (1 - 2 * sign_bit) * (fraction + (LEAST(exponent, 1)::bigint << 52))::float8
    * power(2::float8, GREATEST(exponent, 1) - 1075)
END
FROM (
    SELECT
        get_byte(packed, 8 * place + 7) >> 7 AS sign_bit,
        ((get_byte(packed, 8 * place + 7) & 127) << 4) + (get_byte(packed, 8 * place + 6) >> 4) AS exponent,
        ((get_byte(packed, 8 * place + 6) & 15)::bigint << 48)
        + (get_byte(packed, 8 * place + 5)::bigint << 40)
        + (get_byte(packed, 8 * place + 4)::bigint << 32)
        + (get_byte(packed, 8 * place + 3)::bigint << 24)
        + (get_byte(packed, 8 * place + 2) << 16)
        + (get_byte(packed, 8 * place + 1) << 8)
        + get_byte(packed, 8 * place) AS fraction
) AS bits
$$;
