-- Simulated readings, loaded and analysed with schema 0001. Never edit or regenerate.
CREATE TABLE bypasses (
    end_utc bigint NOT NULL,
    start_utc bigint NOT NULL,
    meter_id integer NOT NULL,
    replaced text NOT NULL,
    delivery_id integer NOT NULL
);
CREATE TABLE deliveries (
    id integer NOT NULL,
    file_id integer NOT NULL,
    name text NOT NULL,
    format text NOT NULL,
    source text NOT NULL,
    sender text NOT NULL,
    revision text NOT NULL,
    arrival integer NOT NULL,
    digest text NOT NULL,
    first_day date,
    last_day date,
    withdrawn_by integer
);
CREATE SEQUENCE deliveries_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE deliveries_id_seq OWNED BY deliveries.id;
CREATE TABLE delivery_days (
    day date NOT NULL,
    delivery_id integer NOT NULL,
    meter_count integer NOT NULL,
    meter_ids bytea NOT NULL
);
CREATE TABLE files (
    id integer NOT NULL,
    name text NOT NULL,
    sha256 text NOT NULL,
    size_bytes bigint NOT NULL,
    stat_key text NOT NULL,
    reading_key text NOT NULL,
    retry_key text NOT NULL,
    timezone text NOT NULL,
    program_version text NOT NULL,
    loaded_at timestamp with time zone NOT NULL
);
CREATE SEQUENCE files_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE files_id_seq OWNED BY files.id;
CREATE TABLE gate_outcomes (
    id integer NOT NULL,
    delivery_id integer NOT NULL,
    expectation text NOT NULL,
    column_name text NOT NULL,
    description text NOT NULL,
    severity text NOT NULL,
    success boolean NOT NULL,
    checked_rows bigint NOT NULL,
    failed_rows bigint NOT NULL
);
CREATE SEQUENCE gate_outcomes_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE gate_outcomes_id_seq OWNED BY gate_outcomes.id;
CREATE TABLE long_readings (
    end_utc bigint NOT NULL,
    start_utc bigint NOT NULL,
    meter_id integer NOT NULL,
    delivery_id integer NOT NULL,
    active_in double precision,
    active_out double precision,
    reactive_in double precision,
    reactive_out double precision,
    active_in_quality integer NOT NULL,
    active_out_quality integer NOT NULL,
    reactive_in_quality integer NOT NULL,
    reactive_out_quality integer NOT NULL
);
CREATE TABLE merged_days (
    day date NOT NULL,
    meter_id integer NOT NULL,
    start_utc bigint NOT NULL,
    interval_seconds integer NOT NULL,
    intervals integer NOT NULL,
    active_in_kwh double precision,
    active_out_kwh double precision,
    reactive_in_kvarh double precision,
    reactive_out_kvarh double precision,
    active_in bytea,
    active_out bytea,
    reactive_in bytea,
    reactive_out bytea,
    quality bytea
);
CREATE TABLE meter_days (
    day date NOT NULL,
    meter_id integer NOT NULL,
    delivery_id integer NOT NULL,
    start_utc bigint NOT NULL,
    interval_seconds integer NOT NULL,
    intervals integer NOT NULL,
    active_in_kwh double precision,
    active_out_kwh double precision,
    reactive_in_kvarh double precision,
    reactive_out_kvarh double precision,
    active_in bytea,
    active_out bytea,
    reactive_in bytea,
    reactive_out bytea,
    quality bytea
);
CREATE TABLE meter_dq_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE meters (
    id integer NOT NULL,
    meter text NOT NULL,
    name text NOT NULL,
    active_in_since_utc bigint,
    active_out_since_utc bigint,
    reactive_in_since_utc bigint,
    reactive_out_since_utc bigint
);
CREATE TABLE models (
    id integer NOT NULL,
    digest text NOT NULL,
    network text NOT NULL,
    settings text NOT NULL
);
CREATE SEQUENCE models_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE models_id_seq OWNED BY models.id;
CREATE TABLE problems (
    id integer NOT NULL,
    delivery_id integer NOT NULL,
    file text NOT NULL,
    row_number bigint,
    severity text NOT NULL,
    code text NOT NULL,
    cause text NOT NULL,
    remedy text NOT NULL
);
CREATE SEQUENCE problems_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE problems_id_seq OWNED BY problems.id;
CREATE TABLE registers (
    meter_id integer NOT NULL,
    at_utc bigint NOT NULL,
    delivery_id integer NOT NULL,
    active_in double precision,
    active_out double precision,
    reactive_in double precision,
    reactive_out double precision,
    modulus double precision
);
CREATE TABLE run_blocks (
    run_id integer NOT NULL,
    energy text NOT NULL,
    name text NOT NULL,
    first_row integer NOT NULL,
    encoding text NOT NULL,
    size_bytes bigint NOT NULL,
    data bytea NOT NULL
);
CREATE TABLE run_branch_days (
    run_id integer NOT NULL,
    branch text NOT NULL,
    day date NOT NULL,
    flow_kwh double precision,
    load_loss_kwh double precision,
    no_load_loss_kwh double precision
);
CREATE TABLE run_equation_days (
    run_id integer NOT NULL,
    equation text NOT NULL,
    day date NOT NULL,
    inflow_kwh double precision,
    technical_loss_kwh double precision,
    imbalance_kwh double precision,
    unmetered_load_kwh double precision
);
CREATE TABLE run_findings (
    run_id integer NOT NULL,
    energy text NOT NULL,
    finding text NOT NULL,
    kind text NOT NULL,
    meter text NOT NULL,
    candidates text NOT NULL,
    nodes text NOT NULL,
    start_utc bigint NOT NULL,
    end_utc bigint NOT NULL,
    energy_kwh double precision,
    cost double precision,
    confidence double precision
);
CREATE TABLE run_meter_days (
    run_id integer NOT NULL,
    meter text NOT NULL,
    day date NOT NULL,
    measured_in_kwh double precision,
    measured_out_kwh double precision,
    estimate_kwh double precision,
    fault_error_kwh double precision,
    bias_error_kwh double precision
);
CREATE TABLE run_meters (
    run_id integer NOT NULL,
    energy text NOT NULL,
    meter text NOT NULL,
    verdict text NOT NULL,
    reason text NOT NULL,
    rank integer NOT NULL,
    bias_pct double precision,
    bias_low_pct double precision,
    bias_high_pct double precision,
    history_since_utc bigint
);
CREATE TABLE runs (
    id integer NOT NULL,
    month date NOT NULL,
    first_day date NOT NULL,
    last_day date NOT NULL,
    window_first_day date NOT NULL,
    window_last_day date NOT NULL,
    model_id integer NOT NULL,
    method text NOT NULL,
    fingerprint text NOT NULL,
    program_version text NOT NULL,
    created_at timestamp with time zone NOT NULL,
    superseded_at timestamp with time zone
);
CREATE SEQUENCE runs_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE runs_id_seq OWNED BY runs.id;
ALTER TABLE ONLY deliveries ALTER COLUMN id SET DEFAULT nextval('deliveries_id_seq'::regclass);
ALTER TABLE ONLY files ALTER COLUMN id SET DEFAULT nextval('files_id_seq'::regclass);
ALTER TABLE ONLY gate_outcomes ALTER COLUMN id SET DEFAULT nextval('gate_outcomes_id_seq'::regclass);
ALTER TABLE ONLY models ALTER COLUMN id SET DEFAULT nextval('models_id_seq'::regclass);
ALTER TABLE ONLY problems ALTER COLUMN id SET DEFAULT nextval('problems_id_seq'::regclass);
ALTER TABLE ONLY runs ALTER COLUMN id SET DEFAULT nextval('runs_id_seq'::regclass);
INSERT INTO deliveries VALUES (1, 1, 'days.csv', 'table', 'readings', '', '[]', 1, '22c85c0787622be88a1c93debb5e1326576238123c6e2f85fbb0cabd9787736f', '2025-01-10', '2025-01-11', NULL);
INSERT INTO deliveries VALUES (2, 2, 'broken.xml', '', 'readings', '', '[]', 2, '', NULL, NULL, NULL);
INSERT INTO deliveries VALUES (3, 3, 'counters.csv', 'table', 'readings', '', '[]', 3, 'd41186075c44ed020015556a953e598ff71197dffd0242f6fb7e7e8d02c08ed7', '2025-01-10', '2025-01-11', NULL);
INSERT INTO deliveries VALUES (4, 4, 'point.xml', '80020', '1111111111', '1111111111', '[1, 20250111030000]', 4, '252355db47f7fd9ec900dd7650ee0c327bcff020ea4594a76b577bce5073e36c', '2025-01-10', '2025-01-10', NULL);
INSERT INTO deliveries VALUES (5, 5, 'resend.csv', 'table', 'readings', '', '[]', 5, '8ab0ecf17a2dbdada99638665732c76b9ca152bed6899059860772769b13bf90', '2025-01-10', '2025-01-10', NULL);
INSERT INTO delivery_days VALUES ('2025-01-10', 1, 5, '\x0000000001000000020000000300000004000000');
INSERT INTO delivery_days VALUES ('2025-01-11', 1, 5, '\x0000000001000000020000000300000004000000');
INSERT INTO delivery_days VALUES ('2025-01-10', 3, 1, '\x05000000');
INSERT INTO delivery_days VALUES ('2025-01-10', 4, 1, '\x06000000');
INSERT INTO delivery_days VALUES ('2025-01-10', 5, 1, '\x03000000');
INSERT INTO files VALUES (1, 'days.csv', '604ba2b90771ab8b166dbcaca694dc511a8fc82771d96aac65e3069d39b898e1', 7587, '', 'e884660889806566dfc00d1ea4223cf667b51351f2f666408c4ebc44877a9f2e', '', 'Europe/Moscow', '0.1.0', '2026-12-20 01:38:42.039647+00');
INSERT INTO files VALUES (2, 'broken.xml', 'c9bc18d83e563957d67731df4897f409962d9330ceb079137e3d12690fb51c20', 8, '', 'e884660889806566dfc00d1ea4223cf667b51351f2f666408c4ebc44877a9f2e', 'ae007caba3fcabd29c77181d1d4950f95cae31c15afdd513af9e0523d975edc0', 'Europe/Moscow', '0.1.0', '2026-12-20 01:38:43.079417+00');
INSERT INTO files VALUES (3, 'counters.csv', '040fefc58cb625f6519e83f0c865b041afae5e7b48274e5fe31d0da643faaec9', 72, '', 'e5e360b4df3b91a25be247564b2b6f6064d610c8756710a2d62090bb0e1c2a1b', '', 'Europe/Moscow', '0.1.0', '2026-12-20 01:38:43.163182+00');
INSERT INTO files VALUES (4, 'point.xml', 'c492fd6ea6deef3ca68e791bd8825eea29e1e216b4122edb0923a36949c9ca0b', 1691, '', 'e884660889806566dfc00d1ea4223cf667b51351f2f666408c4ebc44877a9f2e', '', 'Europe/Moscow', '0.1.0', '2026-12-20 01:38:43.353241+00');
INSERT INTO files VALUES (5, 'resend.csv', '7887eced86953ca16ddbb2c867f65db3cd90d7974191639eee51f30956d17484', 764, '', 'e884660889806566dfc00d1ea4223cf667b51351f2f666408c4ebc44877a9f2e', '', 'Europe/Moscow', '0.1.0', '2026-12-20 01:38:43.595357+00');
INSERT INTO gate_outcomes VALUES (1, 1, 'numeric', 'active_in', 'active_in holds numbers', 'error', true, 240, 0);
INSERT INTO gate_outcomes VALUES (2, 1, 'numeric', 'active_out', 'active_out holds numbers', 'error', true, 240, 0);
INSERT INTO gate_outcomes VALUES (3, 1, 'numeric', 'reactive_in', 'reactive_in holds numbers', 'error', true, 240, 0);
INSERT INTO gate_outcomes VALUES (4, 1, 'numeric', 'reactive_out', 'reactive_out holds numbers', 'error', true, 240, 0);
INSERT INTO gate_outcomes VALUES (5, 1, 'meter_given', 'meter', 'Every row names its meter', 'error', true, 240, 0);
INSERT INTO gate_outcomes VALUES (6, 1, 'time_given', 'start', 'Every row has a time', 'error', true, 240, 0);
INSERT INTO gate_outcomes VALUES (7, 1, 'plausible_date', 'start', 'Dates lie between 1980 and 2100', 'error', true, 240, 0);
INSERT INTO gate_outcomes VALUES (8, 1, 'not_negative', 'active_in', 'active_in is not negative', 'note', true, 240, 0);
INSERT INTO gate_outcomes VALUES (9, 1, 'not_negative', 'active_out', 'active_out is not negative', 'note', true, 240, 0);
INSERT INTO gate_outcomes VALUES (10, 1, 'not_negative', 'reactive_in', 'reactive_in is not negative', 'note', true, 240, 0);
INSERT INTO gate_outcomes VALUES (11, 1, 'not_negative', 'reactive_out', 'reactive_out is not negative', 'note', true, 240, 0);
INSERT INTO gate_outcomes VALUES (12, 1, 'plausible_length', 'minutes', 'Intervals last from a minute to a year', 'error', true, 240, 0);
INSERT INTO gate_outcomes VALUES (13, 1, 'plausible_power', 'peak_kw', 'Mean power is below 1,000,000,000 kW', 'error', true, 240, 0);
INSERT INTO gate_outcomes VALUES (14, 1, 'unique_key', 'repeated_starts', 'No meter has two rows with one start', 'note', true, 5, 0);
INSERT INTO gate_outcomes VALUES (15, 1, 'has_active_energy', 'active_values', 'Every meter has active energy', 'note', true, 5, 0);
INSERT INTO gate_outcomes VALUES (16, 1, 'complete', 'complete_pct', 'Every meter has at least 90% of the readings between its first and its last', 'note', true, 5, 0);
INSERT INTO gate_outcomes VALUES (17, 1, 'not_in_future', 'last_start', 'No reading lies in the future', 'note', true, 5, 0);
INSERT INTO gate_outcomes VALUES (18, 3, 'numeric', 'active_in', 'active_in holds numbers', 'error', true, 2, 0);
INSERT INTO gate_outcomes VALUES (19, 3, 'numeric', 'active_out', 'active_out holds numbers', 'error', true, 2, 0);
INSERT INTO gate_outcomes VALUES (20, 3, 'numeric', 'reactive_in', 'reactive_in holds numbers', 'error', true, 2, 0);
INSERT INTO gate_outcomes VALUES (21, 3, 'numeric', 'reactive_out', 'reactive_out holds numbers', 'error', true, 2, 0);
INSERT INTO gate_outcomes VALUES (22, 3, 'meter_given', 'meter', 'Every row names its meter', 'error', true, 2, 0);
INSERT INTO gate_outcomes VALUES (23, 3, 'time_given', 'at', 'Every row has a time', 'error', true, 2, 0);
INSERT INTO gate_outcomes VALUES (24, 3, 'plausible_date', 'at', 'Dates lie between 1980 and 2100', 'error', true, 2, 0);
INSERT INTO gate_outcomes VALUES (25, 3, 'not_negative', 'active_in', 'active_in is not negative', 'note', true, 2, 0);
INSERT INTO gate_outcomes VALUES (26, 3, 'not_negative', 'active_out', 'active_out is not negative', 'note', true, 2, 0);
INSERT INTO gate_outcomes VALUES (27, 3, 'not_negative', 'reactive_in', 'reactive_in is not negative', 'note', true, 2, 0);
INSERT INTO gate_outcomes VALUES (28, 3, 'not_negative', 'reactive_out', 'reactive_out is not negative', 'note', true, 2, 0);
INSERT INTO gate_outcomes VALUES (29, 4, 'numeric', 'active_in', 'active_in holds numbers', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (30, 4, 'numeric', 'active_out', 'active_out holds numbers', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (31, 4, 'numeric', 'reactive_in', 'reactive_in holds numbers', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (32, 4, 'numeric', 'reactive_out', 'reactive_out holds numbers', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (33, 4, 'meter_given', 'meter', 'Every row names its meter', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (34, 4, 'time_given', 'start', 'Every row has a time', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (35, 4, 'plausible_date', 'start', 'Dates lie between 1980 and 2100', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (36, 4, 'not_negative', 'active_in', 'active_in is not negative', 'note', true, 24, 0);
INSERT INTO gate_outcomes VALUES (37, 4, 'not_negative', 'active_out', 'active_out is not negative', 'note', true, 24, 0);
INSERT INTO gate_outcomes VALUES (38, 4, 'not_negative', 'reactive_in', 'reactive_in is not negative', 'note', true, 24, 0);
INSERT INTO gate_outcomes VALUES (39, 4, 'not_negative', 'reactive_out', 'reactive_out is not negative', 'note', true, 24, 0);
INSERT INTO gate_outcomes VALUES (40, 4, 'plausible_length', 'minutes', 'Intervals last from a minute to a year', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (41, 4, 'plausible_power', 'peak_kw', 'Mean power is below 1,000,000,000 kW', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (42, 4, 'unique_key', 'repeated_starts', 'No meter has two rows with one start', 'note', true, 1, 0);
INSERT INTO gate_outcomes VALUES (43, 4, 'has_active_energy', 'active_values', 'Every meter has active energy', 'note', true, 1, 0);
INSERT INTO gate_outcomes VALUES (44, 4, 'complete', 'complete_pct', 'Every meter has at least 90% of the readings between its first and its last', 'note', true, 1, 0);
INSERT INTO gate_outcomes VALUES (45, 4, 'not_in_future', 'last_start', 'No reading lies in the future', 'note', true, 1, 0);
INSERT INTO gate_outcomes VALUES (46, 5, 'numeric', 'active_in', 'active_in holds numbers', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (47, 5, 'numeric', 'active_out', 'active_out holds numbers', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (48, 5, 'numeric', 'reactive_in', 'reactive_in holds numbers', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (49, 5, 'numeric', 'reactive_out', 'reactive_out holds numbers', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (50, 5, 'meter_given', 'meter', 'Every row names its meter', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (51, 5, 'time_given', 'start', 'Every row has a time', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (52, 5, 'plausible_date', 'start', 'Dates lie between 1980 and 2100', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (53, 5, 'not_negative', 'active_in', 'active_in is not negative', 'note', true, 24, 0);
INSERT INTO gate_outcomes VALUES (54, 5, 'not_negative', 'active_out', 'active_out is not negative', 'note', true, 24, 0);
INSERT INTO gate_outcomes VALUES (55, 5, 'not_negative', 'reactive_in', 'reactive_in is not negative', 'note', true, 24, 0);
INSERT INTO gate_outcomes VALUES (56, 5, 'not_negative', 'reactive_out', 'reactive_out is not negative', 'note', true, 24, 0);
INSERT INTO gate_outcomes VALUES (57, 5, 'plausible_length', 'minutes', 'Intervals last from a minute to a year', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (58, 5, 'plausible_power', 'peak_kw', 'Mean power is below 1,000,000,000 kW', 'error', true, 24, 0);
INSERT INTO gate_outcomes VALUES (59, 5, 'unique_key', 'repeated_starts', 'No meter has two rows with one start', 'note', true, 1, 0);
INSERT INTO gate_outcomes VALUES (60, 5, 'has_active_energy', 'active_values', 'Every meter has active energy', 'note', true, 1, 0);
INSERT INTO gate_outcomes VALUES (61, 5, 'complete', 'complete_pct', 'Every meter has at least 90% of the readings between its first and its last', 'note', true, 1, 0);
INSERT INTO gate_outcomes VALUES (62, 5, 'not_in_future', 'last_start', 'No reading lies in the future', 'note', true, 1, 0);
INSERT INTO merged_days VALUES ('2025-01-10', 3, 1736456400, 3600, 24, 12602.043999999998, NULL, NULL, NULL, '\x37894160e5ae87409eefa7c64bbd7b401b2fdd24060b7840355eba490c5875400c022b8716028940c3f5285c8f198140d122dbf97e1582406f1283c0ca198540b4c876be9f8278401f85eb51b8b07740022b8716d970864060e5d022db9778402b8716d9cef280401b2fdd2406fc82403bdf4f8d973183401f85eb51b894804054e3a59bc46d8040cba145b6f3c57d4017d9cef75368854054e3a59bc464734054e3a59bc4767b40b4c876be9f767a40f2d24d6210f07b40c3f5285c8f608240', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-10', 0, 1, 1736456400, 3600, 24, 38897.638999999996, NULL, NULL, NULL, '\x355eba490c4b9c40713d0ad7238291402fdd2406812898401f85eb51b8aa9840d7a3703d8a519d40e92631086c4ba0407f6abc7493dd9c4052b81e85ebd0944021b0726891109240c976be9f1aa3994085eb51b81e279d40c520b072e8de93406abc74931875a0404c378941e00b9940448b6ce7fb7d9340894160e5d0759840ee7c3f355e7a9b40c3f5285c8f5ea040b29defa746da9f405a643bdf4f9692403bdf4f8d1704944083c0caa145f89b400c022b8796429640ba490c02ab049a40', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-10', 1, 1, 1736456400, 3600, 24, 38897.342000000004, NULL, NULL, NULL, '\xe17a14ae474c9c4062105839b47d914048e17a142e269840a245b6f3fda4984046b6f3fd54509d4083c0caa1c54fa040fa7e6abc74e69c4066666666e6d094403d0ad7a3f0119240355eba498ca099405eba490c82269d407f6abc7493db9340a69bc4203070a040a01a2fdda40e994039b4c8763e7f9340736891edfc78984054e3a59bc47b9b4079e92631885ea04096438b6ce7db9f403bdf4f8d979692401904560e2d0594401d5a643b5ff49b4060e5d022db4396408195438b6c049a40', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-10', 2, 1, 1736456400, 3600, 24, 12158.157000000001, NULL, NULL, NULL, '\x9eefa7c64b4f6a407b14ae47e17a6a403333333333b480402db29defa70a8640713d0ad7a3d88740fa7e6abc748b874077be9f1a2f8482407d3f355eba397140c520b07268997140c520b072688881404e6210583904704062105839b45c7340e3a59bc4201b8940ae47e17a149c7a40295c8fc2f5c874407b14ae47e1a083403f355eba49288540dbf97e6abcd18640fed478e926c782408716d9cef72172406891ed7c3fff7c4091ed7c3f353881408b6ce7fba93c8040cba145b6f33f8540', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-10', 3, 1, 1736456400, 3600, 24, 12589.455000000002, NULL, NULL, NULL, '\xa4703d0ad7a8874091ed7c3f35b67b407b14ae47e10478403bdf4f8d9752754004560e2db2fb884077be9f1a2f1581401d5a643bdf10824008ac1c5a641485403108ac1c5a7c78402db29defa7aa7740273108ac1c6b864021b0726891917840b6f3fdd478ee8040ba490c022bf7824048e17a14ae2c834014ae47e17a90804021b07268916980407593180456be7d4060e5d022db6285402b8716d9ce5f734039b4c876be6f7b4060e5d022db6f7a40f4fdd478e9e87b40be9f1a2fdd5b8240', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-10', 4, 1, 1736456400, 3600, 24, 14146.078999999998, NULL, NULL, NULL, '\xd578e926315a8a408fc2f5285c0f7d408b6ce7fba99a8340736891ed7c9780402fdd2406818f7340713d0ad7a39488409a999999993285403108ac1c5aee774021b0726891277e4008ac1c5a64e58540a69bc420b0da8b40b4c876be9fc1814004560e2db2bd874085eb51b81ecd81406abc749318d472407d3f355eba8b794008ac1c5a646b814004560e2db2c68b40e3a59bc4208187409a999999996f82404260e5d0229b7740a8c64b378976894091ed7c3f35987c406666666666e67840', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-11', 0, 1, 1736542800, 3600, 24, 38184.426, NULL, NULL, NULL, '\xfed478e9a6119e4008ac1c5ae4519740273108ac1ce0a0402b8716d94e4290409eefa7c64b6b9a4079e926310865a0406666666666e0974083c0caa1c5e99940986e1283c0a788402b8716d9cedd96400c022b8796b695408fc2f5285cbd9d4004560e2d32bf9a40068195438b3b9d4062105839b4f29d40f2d24d6290bd924004560e2d3234a040d9cef7536394984033333333b3fa974062105839b484924037894160657e9a40a01a2fdda4839340f4fdd478e9288c40d9cef75363aca040', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-11', 1, 1, 1736542800, 3600, 24, 38187.944, NULL, NULL, NULL, '\x560e2db29d0c9e402fdd24060153974039b4c8763ee2a040e3a59bc42043904060e5d0225b6f9a40448b6ce7bb69a0401b2fdd2406e39740b81e85eb51ea99408d976e1283a78840a69bc420b0d8964060e5d0225bb39540c976be9f9ac19d40f6285c8f42b89a4000000000803d9d40a8c64b3709f39d40560e2db21dc392408fc2f5281c2ea040273108ac1c9898407b14ae47e1fc97406abc749398889240cff753e3a5849a4017d9cef7d38493402506819543318c40b81e85eb91a7a040', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-11', 2, 1, 1736542800, 3600, 24, 6311.1185, NULL, NULL, NULL, '\xbc749318043e7940a4703d0ad75f6840068195438bdd7840894160e5d0d65a40643bdf4f8d81744023dbf97e6aeb7a40022b8716d9bc7240105839b4c88c654021b07268915d594079e926310887744008ac1c5a64835b406891ed7c3fdb6b40c1caa145b6707b40f2d24d6210817440a245b6f3fd63794079e92631087171406abc7493187776401904560e2da25f403bdf4f8d97ea6040d34d621058957040355eba490c2a7040f0a7c64b37b55a40986e1283c03a5e40736891ed7c3c7840', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-11', 3, 1, 1736542800, 3600, 24, 13765.554999999997, NULL, NULL, NULL, '\xb4c876be9f408740ba490c022b1b8a401f85eb51b8d884401d5a643bdf07804046b6f3fdd4698940fed478e926f785403bdf4f8d97127c408195438b6cdb814004560e2db2c96d406abc7493186e804004560e2db219874021b0726891cc8b4060e5d022db997940068195438b588a408d976e1283f86c40d34d621058396b40560e2db29d118640cdcccccccc858a4008ac1c5a640c844077be9f1a2f0d6c40448b6ce7fb528940a4703d0ad7b76c402db29defa71479408d976e1283fe7f40', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-11', 4, 1, 1736542800, 3600, 24, 11799.27, NULL, NULL, NULL, '\x04560e2db24777409a99999999af7040f853e3a59bd185404e62105839907340295c8fc2f5c06b407d3f355ebabe80406891ed7c3ff97d408d976e128336874062105839b4bc7540ac1c5a643b857140e17a14ae47d17a40068195438bcd8140b0726891ed7a7a40b0726891ed12774014ae47e17a368b40a4703d0ad7957a40e17a14ae4741844048e17a14ae8d7d40e9263108ac7683401f85eb51b8da7a40d578e926311e774033333333332d8940643bdf4f8d317040448b6ce7fb618a40', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-10', 6, 4, 1736456400, 3600, 24, 168, NULL, NULL, NULL, '\x0000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c400000000000001c40', NULL, NULL, NULL, NULL);
INSERT INTO meter_days VALUES ('2025-01-10', 3, 5, 1736456400, 3600, 24, 12602.043999999998, NULL, NULL, NULL, '\x37894160e5ae87409eefa7c64bbd7b401b2fdd24060b7840355eba490c5875400c022b8716028940c3f5285c8f198140d122dbf97e1582406f1283c0ca198540b4c876be9f8278401f85eb51b8b07740022b8716d970864060e5d022db9778402b8716d9cef280401b2fdd2406fc82403bdf4f8d973183401f85eb51b894804054e3a59bc46d8040cba145b6f3c57d4017d9cef75368854054e3a59bc464734054e3a59bc4767b40b4c876be9f767a40f2d24d6210f07b40c3f5285c8f608240', NULL, NULL, NULL, NULL);
INSERT INTO meter_dq_version VALUES ('0001');
INSERT INTO meters VALUES (0, 'IN', '', 1736456400, NULL, NULL, NULL);
INSERT INTO meters VALUES (1, 'IN2', '', 1736456400, NULL, NULL, NULL);
INSERT INTO meters VALUES (2, 'F1', '', 1736456400, NULL, NULL, NULL);
INSERT INTO meters VALUES (3, 'F2', '', 1736456400, NULL, NULL, NULL);
INSERT INTO meters VALUES (4, 'F3', '', 1736456400, NULL, NULL, NULL);
INSERT INTO meters VALUES (5, 'R', '', 1736456400, NULL, NULL, NULL);
INSERT INTO meters VALUES (6, '007', 'Feeder', 1736456400, NULL, NULL, NULL);
INSERT INTO models VALUES (1, '5586e3aecba5570471130066ca7ac80cea165acab1bfeb8044a7d55244d30467', '{"branches":[],"meters":[{"backup_of":"","branch":"","capacity_kw":null,"commercial":false,"error_limit_pct":0.5,"id":"IN","inward":true,"limit_assumed":false,"name":"","node":"BUS","own_needs":false,"reactive_error_limit_pct":null,"services":[{"multiplier":1.0,"validity":{"end":null,"start":null}}],"verified_on":null,"vt":""},{"backup_of":"IN","branch":"","capacity_kw":null,"commercial":false,"error_limit_pct":0.5,"id":"IN2","inward":true,"limit_assumed":false,"name":"","node":"BUS","own_needs":false,"reactive_error_limit_pct":null,"services":[{"multiplier":1.0,"validity":{"end":null,"start":null}}],"verified_on":null,"vt":""},{"backup_of":"","branch":"","capacity_kw":null,"commercial":false,"error_limit_pct":0.5,"id":"F1","inward":false,"limit_assumed":false,"name":"","node":"BUS","own_needs":false,"reactive_error_limit_pct":null,"services":[{"multiplier":1.0,"validity":{"end":null,"start":null}}],"verified_on":null,"vt":""},{"backup_of":"","branch":"","capacity_kw":null,"commercial":false,"error_limit_pct":0.5,"id":"F2","inward":false,"limit_assumed":false,"name":"","node":"BUS","own_needs":false,"reactive_error_limit_pct":null,"services":[{"multiplier":1.0,"validity":{"end":null,"start":null}}],"verified_on":null,"vt":""},{"backup_of":"","branch":"","capacity_kw":null,"commercial":false,"error_limit_pct":0.5,"id":"F3","inward":false,"limit_assumed":false,"name":"","node":"BUS","own_needs":false,"reactive_error_limit_pct":null,"services":[{"multiplier":1.0,"validity":{"end":null,"start":null}}],"verified_on":null,"vt":""}],"nodes":[{"area":"","id":"BUS","kv":10.0,"mean_kv":null,"name":"","substation":"","unmetered":false,"validity":{"end":null,"start":null}}]}', '{"blind_spot_pct":10.0,"currency":"","default_error_limit_pct":1.5,"interval_minutes":60,"language":"en","loss_error_pct":15.0,"method":"diagnosis","name":"","power_factor":0.9,"price_per_kwh":5.0,"rules":{},"sources":[],"timezone":"Europe/Moscow"}');
INSERT INTO problems VALUES (1, 2, 'broken.xml', NULL, 'error', 'truncated', 'The file is cut short: it ends before its elements are closed.', 'Copy or export it again.');
INSERT INTO problems VALUES (2, 5, 'resend.csv', NULL, 'note', 'resend', 'resend.csv replaces 24 values of days.csv: meter F2, active_in at 2025-01-10 00:00, is 757.862 against 757.105.', 'The earlier values stay in the warehouse.');
INSERT INTO registers VALUES (5, 1736456400, 3, 100, NULL, NULL, NULL, NULL);
INSERT INTO registers VALUES (5, 1736542800, 3, 340, NULL, NULL, NULL, NULL);
INSERT INTO run_blocks VALUES (2, 'active', 'meter_series.status', 0, '|u1', 240, '\x28b52ffd20f075000020000001000310003c497d678a05');
INSERT INTO run_blocks VALUES (2, 'active', 'meter_series.substitution', 0, '|u1', 240, '\x28b52ffd20f075000020000001000310003c497d678a05');
INSERT INTO run_blocks VALUES (2, 'active', 'meter_series.flags', 0, '<u4', 960, '\x28b52ffd60c0024d00001000000100bb2b8005');
INSERT INTO run_blocks VALUES (2, 'active', 'branch_series.flow_kwh', 0, '<f8', 0, '\x28b52ffd2000010000');
INSERT INTO run_blocks VALUES (2, 'active', 'branch_series.load_loss_kwh', 0, '<f8', 0, '\x28b52ffd2000010000');
INSERT INTO run_blocks VALUES (2, 'active', 'meter_series.measured_in_kwh', 0, '<f8', 1920, '\x28b52ffd6080060d2d00944a355eba490c4b9c40713d0ad7238291402fdd2406812898401f85eb51b8aa9840d7a3703d8a519d40e92631086c4ba0407f6abc7493dd9c4052b81e85ebd0944021b0726891109240c976be9f1aa3994085eb51b81e279d40c520b072e8de93406abc74931875a0404c378941e00b9940448b6ce7fb7d9340894160e5d0759840ee7c3f355e7a9b40c3f5285c8f5ea040b29defa746da9f405a643bdf4f9692403bdf4f8d1704944083c0caa145f89b400c022b8796429640ba490c02ab049a40fed478e9a6119e4008ac1c5ae4519740273108ac1ce0a0402b8716d94e4290409eefa7c64b6b9a4079e926310865a0406666666666e0974083c0caa1c5e99940986e1283c0a788402b8716d9cedd96b695408fc2f5285cbd9d4004560e2d32bf9a40068195438b3b9d4062105839b4f29d40f2d24d6290bd9234a040d9cef7536394984033333333b3fa9784924037894160657e9a40a01a2fdda4839340f4fdd478e9288caca040e17a14ae474c9c7d914048e17a142e269840a245b6f3fda4984046b6f3fd54509d4fa040fa7e6abc74e69c4066666666e6d094403d0ad7a3f0119240355eba498ca099405eba490c82269ddb9340a69bc4203070a00e994039b4c8763e7f9340736891edfc78984054e3a59bc47b9b885ea04096438b6ce7db9f979692401904560e2d0594401d5a643b5ff49b4060e5d022db4396408195438b6c049a40560e2db29d0c9e015397e2a040e3a59bc42043905b6f9abb69a0401b2fdd2406e39740b81e85eb51ea99408d976e1283a788b0d896b3959ac19d40f6285c8f42b89a4000000000803d9d40a8c64b3709f39d1dc3921c2ea09898407b14ae47e1fc9798889240cff753e3a5849a4017d9cef7d38493402506819543318c91a7a0409eefa7c64b4f6a7a6a403333333333b480402db29defa70a86a3d8878b874077be9f1a2f8482407d3f355eba397168998881404e6210583904705c731b8940ae47e17a149c7a40295c8fc2f5c874a083403f355eba49288540dbf97e6abcd18640fed478e926c782408716d9cef72172406891ed7c3fff7c4091ed7c3f353881408b6ce7fba93c8040cba145b6f33f8540bc749318043e7940a4703d0ad75f68dd78d65a40643bdf4f8d81744023dbf97e6aeb7a40022b8716d9bc7240105839b4c88c655d5908877464835bdb6b40c1caa145b6707b40f2d24d6210817463797171187776a25fea6040d34d62105895700c2a7040f0a7c64b37b55a3a5e7c3c78e5ae87bd7b0b785875160289198140d122dbf97e1582406f1283c0ca198540b4c876be9f8278b0777086db9778402b8716d9cef280fc82318394806dc57d5368856473767b767af07b608240872b1b8ad884401d5a643bdf0780d46989f785127cdb81b2c96d6e801987cc8b9979588af86c396b9d118640cdcccccccc858a0c840d6cfb5289b76c1479fe7f40d578e926315a8a5c0f7d9a839780818f739488409a999999993285403108ac1c5aee77277ee585da8bc1bd87cd81d4728b796bc68b81876f82404260e5d0229b77897689987c66e6784777af7040f853e3a59bd1859073c06bbe80f97d3687bc7540ac1c5a643b8571d17acd8140b0726891ed7a7a127740368b957a4184ae8d7dac76da7a1e772d89317040448b6ce7fb618a407ea811307c2cf62847a98216c620424214a2e303104a7e93770b3d661863b572b2db4e3af5a982dcfe9c78325f8d81d8d633cccd8bc92c7739905bc8b37fd799c98156ed0e556bbfa1b032d6062e871d97952f5cdbe3a8c7a82ca50bb68511bad7abdac3fec21cf34cdb964bde148e2d7986e8a13b206e63c3ad5b32897c7d52166e7decba6205f74f61209c32eab5c5923a767016f10865f2d88f102eee917b503f9776d376e80a60cd4fc6a6f0bd2c2d03a835dc6375a555adccb0b04f43d22eace37bc636e6d9433c10eef9fbef55d0df774a9f03be52ef4398f338bb1dfdef6938321cf4d3eac9198d78678d55aed1ffc3d85e15');
INSERT INTO run_blocks VALUES (2, 'active', 'meter_series.measured_out_kwh', 0, '<f8', 1920, '\x28b52ffd6080064d000010000001007bff000b');
INSERT INTO run_blocks VALUES (2, 'active', 'meter_series.estimate_kwh', 0, '<f8', 1920, '\x28b52ffd608006a52e000a6020173720daab35b2ff08bb59ac02f917a0649bbc7b0e549423809b78bedc72cbed1e574a60a2db599ccd91203ef59f1bbcde054a8d2229bca28a68016101610147540402e4406be82e9a90b2cca69efe372efb6aa3d0fee0b86edc3858e47ee32ab04f64245fbf325dc1c9369ecd4e724773a9e088159c1ea87328dc0f53851a89acf60bb944aa86b8417b61548c194c48431facec90420c9dea0b878019a0d048f9188f1750a3367f1e286a039a6adaf7b3e253e617a6820baae671866dc5be263df50c87213d629b9405a1371b1f8483cd1a5cf078b5862c28a2e2e68e488adac57131eb6b104563d4f4ea0d79464358a1c4fce04d3bb0c490a0075e995dd54a489e104c9f170fd6f4016de0bc5ee322efc76ec2b9877a7e1865ab16e67577c4134076609051e3842de4c4726cf59ded3d7acd30c1c7fff4e4f4f84e6d2ea883f5a6ba0379c43925deb62582ff1b557ce0f9a3f385479d9cecf5cc0569f01db62129badf01026c3739d6037e867955d1895d46a9f74d0300d22382fda46ad73cbcf0c3d081ed87b1b36fb071197160eb6c2501353a925cde07de0a1917ceb88c0e4f89569064013f5b7dc1f4e0b1bc8a0b09ccaee4dc77f311c09481832aff667f1c1141ef7fd7aa4b6c3130cf556d97b9eab51f57230464e417cfcbb7a29568190107c7f5f1402d7c7274db0dec2824948fc96e5b72dfd4ef715b8d0ac744ef95f285aea74a91bf95010cf8343afad8fc44739d207bedd9000c612c73af7b71e40a298ad3c3410688a2abb43e9d259bb9674ef2711830c9cba18bbb81baa8a980b5f3f3142f370515aedfa18824b3242d3d3ac38b3698810827578d8a49b945ff56a9a5fe12db074fb548e380c5e52c62ef033914c33e57649466069b7db8c8640427f498973bf996e828b972f211d7215698ea62c39b2a6b21f02b8ce419706178faae8c1a4394941a1c2de4252b0255c7e94c8013a3bee3736da81c308a930e3ef390717da15d4e109ca9255b72b929f5005528c287c5127cc467a837a75727af08686f062d6bef25282f13a8b963a52afdf7712dab1d9abe5bd76672b50ac5ddc05aef71ea5fd78bcd6119b6a376bc1eaaac5064816f7d688272e5c91d1df6659a778efb76a7c2a59128451feb10ad3e108af074f8099a94a5f8651e1b82944c6b7f938a3434e028f9adeb75b680f09e3633135fa8293b9e6051aa092f53df4322c4138427e1e605388cb46a95fc0bc7e3ab2e0af97047385c11e129767028a593499fcbb3e8a99baa61ed39b995ad496dc8c7d1daa8ca6e88a27f6fda448f331d3e065502a145d9f9f402f5a2a9abe7cd568169ab3e3c0f9f88fd2c67b3dceb65cd69acf2f45dbb56a2b46bd4bd76adb73a347dba344f4c1aac9b93b53f879c38d49e97b959d9b572fe77cbf789e680ea5fbfd8adb934ac8b9b8e3c7a596c3dfcca9e11c195e2df55204873564cbf5ba3d39b854c2f7341ab801040fddec166eaa85ef0bb301351a831a19381bcde36cfc20fff94bf6cb8c13e5841d7116d8aefd134ad4aea004e5e4742ea698d48e6ef729a9a80208373ef249ba45d62939b17995051e064254fa7c1a831b2099fdb84766cf76870f4128dd6eecefc4dd4530ac6f1f5ae286095a1decec576da369d57ed797b50ae309420fbf8763b12cb84bdeb27297a0680f43d2a049f916260bf7f34b59cfda9bedb456aeb6aa23c58c959acb22ef55d4fc29c3158e2e5c834557d90a6afa3bc725d4a02bb19aa2ce90368d8f35c8348b02a9dff0dd2b5dacdf9f9dba5e65f518fe9e9d43e5aa184492733899d090a22736e23e309a031abdf5a4b1472186dfcae348ce2a1e7d659080e66f9a4dd38fa568a508684fe4da895187901f661b852bd206b9d9bc3383587697edfd3e4fe243d9d1dec8603b5b8a5f17868462d96f7d1e79af43053da0c1ebc69d8bab59abbb9d24c28a5077db090ae45086846be17cad8890945eae4d2d0d5463dcfb74092724920c1e9ef2c425f71a08f273b617152c26ef81910c8880c0410a7e3bb1bd0188dfd77bd23895940d7c58230c63089983cafc096161a8e334f9308e51cbf66030100807d83ea9a02');
INSERT INTO run_blocks VALUES (2, 'active', 'meter_series.uncertainty_kwh', 0, '<f4', 960, '\x28b52ffd60c002f516000630b54150dc36ac01493ee9dc9970810cf329a62f1c95a4c53c9bcd7517626554952a0979c0024c8eb28ed6725c56bf6e77b98683abb2ec7d9e7d818bc534b905702733279f00a500a2000f8956ddd3b4f69494b76928b8bac25cf22fb81abbe021351c99d74c5aa257e9a4b34dff46f3e2758f2682630965d792c65d362f80361b61f55697020b3113345a9dc187aaa40f59d365b00e74fb705abb2c0dc52288c29e62a37ee27b7bc918371027c2e5a656dbb8b2fda514bd095d3a5af862216196d60045dced32bbe8a3f0f24e702a32bbd37658390857db6d8a1a8e2a5eefaa02dd68098bd986a604a7487eb87011c22e950a911b98e59d604e9aebe4e8ec1e7962e0ac32c88716a5abc07332d414f0b1130f1600a474db1029dcbc80e4ced851e412165167b2b82ef523fb2a9173a90794af10ea70e31cc91d4d82775401b117946d1969c4d83ecebdabe701cc4ec7e6cf30284b55a7377d7973b189743646c55e91bdb70f4aea2699621be94fc0b506622f1e1076a62add26e6ecde321c7cca6f3a518e3337ed8af5aa45510b1345c0bb68904db73a43ec1377daeb86e4c74f6d877711b6d9795778d7ae3ef74da9bc85b17917d1ee961e9f4b05603283a79e5b7590b5842c9d7d1e58d989c6b39795da037ad018841b313ff59e3f71eccdcc728dd4eada78476ea316e0bda2e77388c20a23e8ab5b6934b1032f595ef2e4cd14006ba4b7e485739561a79beddd1642afb68485336cf36626327989351a6c7be786a11ab9708e54f3dcd01b1a08179ba5615e23416a1c35b55ec324bebb88353706195707c559873a93bc8a87583eb353730d0d8b3602225829ee670064922e1420216e161f7226c161bb01268c8df8c05c37bea07bdd2330093b7bb76eccd9d52e076f9d0d12fe09da32d88109778d60f5a29e237335516ca34ec74b2ded4dcc6edd2a1e8a9cf4a3e22eaa74a51272e905bfa9b858ff59f275b5220ea70a743a2c46d9fd13524ee444bc6929e5e31184c7b2aa020100c0de903252');
INSERT INTO run_blocks VALUES (2, 'active', 'meter_series.normalized_residual', 0, '<f4', 960, '\x28b52ffd60c002551200042419820abec123933d6a4c1abdbcb4713ef8f7d33cf34492beec1fd6be0c5c93be63b23dbddc30183dd96c953c2656e23d77287a3e67ecdfbc910d07bec499c3be9ac684be332f91bc47a43f3d4d1736be269befbcd5e52d3efde8a93d4f644fbef87c7a425364084210655a42e4c1da41b4c059421dbe764247ad6b428804df417c4e0e42e5508842b82ba4416007fc413e63a1429382494249787442007d8c4233ae4c423486a141af05ba4114a987423cd827424276a34176561342d495564265a26dbd0e9fbfbe9a3e53be2d4430be668c3fbdf9ab393e956ff43d8d3a94befbbab13db3200dbe76fc9abcdd5a3cbe775b8ebea3ee293ed78a93bcec8f1ebed9442ebe8dc5a9bce45b0b3e82e51abe8ced853d70db99bdd4d43a3e443c60be948a7942ebb1084298205b42de68db4180a75a428d5c7842c94d6c423e4adf41e73e0e424ab287422a30a2418fd7fd4165b4a04225e8494285887442c44c8d4201784a42ee8aa3418c36bb41de3d8842e7492942b647a441652e15427de55442d8ea253ef7fb7f3e20fa4c3e366157bddeed8d3ca654af3d3b457a3ed1bcf53e6e0f08bd6198a93d26df143ab8c7773d42fee33cfc57e8bd6541fe3da557e13e30dfb33eae87013d670b19be0ba18b3edfeef1bc12bb9fbd20015ebeea39b13ea228c4c2616261c2d8cfabc2e39933c29df9aec24749c1c20690b8c2ecfb35c2509965c2a220d4c23fc807c2499b4dc2acdff7c297e7a0c26d86c2c21f6bdbc2208da0c2ae6207c2712819c2f11ed4c28fd987c24ae00bc2b8ef6ec278cba8c2010040fa86aa4903');
INSERT INTO run_blocks VALUES (2, 'active', 'meter_series.fault_error_kwh', 0, '<f8', 1920, '\x28b52ffd6080067d0600340c00008ea90840173f79c0245342a9956368c08c3d389d6bdf78c09346042147da5ac0b40304029b8374c073341d0cebec7ac0ea968ca238bf72c0525a16cec98e65c0c32293107f6059c0db44075ca58874c0449c8bb79f885bc026303869a7dc6bc0f7e2980336717bc0e22e952ec48974c00c24050a126c79c03352aa341b6e71c0a23d45ec377876c00794165b7aa45fc01d20a328c1ec60c0b3dd6c4a7e9a70c0b95287191d2a70c0d099757ed4b85ac056a6b9386e3b5ec00bb9d8fd844278c0000200417ea092bb2b8005');
INSERT INTO run_blocks VALUES (2, 'active', 'meter_series.bias_error_kwh', 0, '<f8', 1920, '\x28b52ffd6080064d000010000001007bff000b');
INSERT INTO run_blocks VALUES (2, 'active', 'branch_series.no_load_loss_kwh', 0, '<f8', 0, '\x28b52ffd2000010000');
INSERT INTO run_blocks VALUES (2, 'active', 'equation_series.inflow_kwh', 0, '<f8', 768, '\x28b52ffd600002d51600b42a345eba490c4b9c40713d0ad7238291402fdd2406812898402085eb51b8aa9840d7a3703d8a519d40ea2631086c4ba0407f6abc7493dd9c4052b81e85ebd0944021b0726891109240c976be9f1aa3994085eb51b81e279d40c520b072e8de93406bbc74931875a0404c378941e00b9940448b6ce7fb7d9340894160e5d0759840ee7c3f355e7a9b40c3f5285c8f5ea040b29defa746da9f405a643bdf4f9692403bdf4f8d1704944082c0caa145f89b400c022b8796429640bb490c02ab049a40fed478e9a6119e4007ac1c5ae4519740273108ac1ce0a0402b8716d94e4290409eefa7c64b6b9a4078e926310865a0406666666666e0974083c0caa1c5e99940976e1283c0a788402a8716d9cedd96b695408fc2f5285cbd9d4004560e2d32bf9a40068195438b3b9d4062105839b4f29d40f2d24d6290bd9234a040d9cef7536394984033333333b3fa9784924037894160657e9a40a01a2fdda4839340f4fdd478e9288caca040e17a14ae474c9c7d914048e17a142e269840a245b6f3fda4984046b6f3fd54509d4fa040fa7e6abc74e69c4066666666e6d094403d0ad7a3f0119240355eba498ca099405eba490c82269ddb9340a69bc4203070a00e994038b4c8763e7f9340736891edfc78984054e3a59bc47b9b4079e92631885ea04096438b6ce7db9f403adf4f8d979692401904560e2d0594401d5a643b5ff49b4060e5d022db4396408295438b6c049a40560e2db29d0c9e4030dd24060153974039b4c8763ee2a040e3a59bc42043905b6f9abb69a0401a2fdd2406e39740b81e85eb51ea99408c976e1283a788b0d896b3959ac19d40f6285c8f42b89a4000000000803d9d40a8c64b3709f39d1dc3924090c2f5281c2ea09898407b14ae47e1fc97406abc749398889240cff753e3a5849a4018d9cef7d38493402406819543318c40b81e85eb91a7a0400f00fb3bfe3ddc98225a9b8aee9535bcbfc4c9536f1cd8405add519c9981c1e84e3586a586d5d0a13f8c439802');
INSERT INTO run_blocks VALUES (2, 'active', 'equation_series.technical_loss_kwh', 0, '<f8', 768, '\x28b52ffd6000024d00001000000100fb2a8005');
INSERT INTO run_blocks VALUES (2, 'active', 'equation_series.imbalance_kwh', 0, '<f8', 768, '\x28b52ffd600002f5160086eeb24d9052563a0c986d907752ad56eb355054387bcba48a56f0ff5ee6cd85079e90b1fb9249aa8a480b391e2c381bd8f26cb9305cdd19e1c3600409e0ad185c8f32631a32221112226644c34cfd23059800aa009b002cde4c219acd4bc1fb3956c405b39e872a450866f8f9c9463092c9792f9170960ed8676314cb1513f0d908ef8866e9f77c645875f2909ebf9884cd9cd89be872a213e06fa910cde675e08d5c8184b3cc7913a5c3aaf3f7ee29b955bb3fdbe820a88a9c676ad5c93ba2f94bc272c5246c3e53a34d449794778d755dd7da1baa52846066f2cc433aac3a77cf534a6e9587f6398c664988767bb8e0f10af3c44076a914c1e076001bc148e606b72d6e448c491630ebe31d4201d1026b80f0ec29cb84e01f22a8141f53020e51a1880b1e8d18a80493b0992b82dd210125b78a87498cb0a1ea89c1f8c3d3cbca0b2b175fd8ca51915d05b08b02eb29da24852df0ccb44e5c35dc0148d8cc519358c4d4b3a72c9b629f568a8f590385dd114150153b17f320675a27ae12dc43125d4e748e771b7847344b4418a885cd1c3599a7ef100a8836543d31f839baaeeb0af3d6daa9f94cf87ad3083361600abf7998d850f5e0e713324a16dcfedea1d3e974ec5b7923624cca7907b179bdac00ff02081edfa1daf390a7681311e619c79210cdf6f50c444414cb15f0ad63ac880bbecfae8f5913f563126312861bd931894ea7d3ed9eb772546457ed99ecd953964d9f7fac40c2593278965afd64493d786f1571c1e37bdce3d092046331ce30560c2f005cf0f812bdc5a41aecd47cde39a4c3aab37d1b9999d850b1ef684b128cc56f66ebc42500bfa16fc94ecd6782f24d16d341d014efdf7b7983f514053e57ad7eb2a418bcc58cf468490a797ef6684982b1cf531fb3062ae5d9c514853013bff70d23991b2ce01b48d9581107e37886ec52294af0167b1f675a27aebfa5273a0108a4786b1ddf2194f6796af37a59013ecf70c081a7c0efad0c040007669699236744c66dd1fdd8bba6');
INSERT INTO run_blocks VALUES (2, 'active', 'equation_series.tolerance_kwh', 0, '<f8', 768, '\x28b52ffd6000020118008d08f8debb772540f48b056e682e1a405858467027f02140a2b525aa3c682240a27db948dc0026403f304fe8632828407c9c381d095a2540860becd484531f40c9e1075306da1a4088e0d53a341523400f98eb42dc092640c4bd52e88d9a1d4030df0bdec2662840bc713ee1138f2240bb1a1124e0381d40a65d42e111262240450325c6a6572440c0c17d96755f2840e6ef95eef48f27405636848befe11b40f1da5778669c1d4028b3b1eb06dc24402b00fe2c4b752040f97045cd9e562340866aef6cfd592540a4e64158976b21402f8b571c32fe2740a22a67ade2201840b19cc4560b2d23403594d7219d2c274092902f43dde62040196020438920234041acb16e77011240c570e433812320403b9a7fba075a2040fc5063c2cfe12540229006aef6a02240908c86a74c1b254013355319c5902540bece5ee4056b1a4075f418024021274009f4093258882240d2e05b5b24d021406e78f3864f271a4059950153cd5323408669a2783b271e40b9f08b85668a14408ff0c2d029d5274013a1b95d379c29401db518ae86ad1f406486efbd85dc2540893ede2bd750264017563a54b1882a40bbb1dac304832d40610102f14c242a4042bba7c32dd72240d745d3564d5a204083722e4916332740f371167591622a40b70b71cba2fa21406054b6d613c62d407d9a04d89eac2640d151d2fbfca42140de859f0bfc242640f5e325af6adf284072b27dd4b2a12d402e40441a25d52c407539dfefdbd220407045340d4a1e2240435b5c46f94e29408a0f51d258262440a0b77026708c27408529e532d7342b40aad1f52bd51b25405d872d002b8e2e40eb01b816536f1d40d4ab7e3e46eb2740172ae548b2b12d40b72fc625809d2540dd65b0f9737427404a278621a3501640e719e016f2af2440874703de98a5234048c7d56cbfec2a407d13307e3c3228405f1a435137762a4041cf6233421b2b40de3c62c5c5f8204022e4dbcc874f2d40d85cd8b0e7402640b8c2a7881ab52540c70c6ea18ec420405cb579d98dfd274058c36ea013aa2140005ac60b8b8019407ad595833f2a2e40');
INSERT INTO run_blocks VALUES (2, 'active', 'equation_series.unmetered_load_kwh', 0, '<f8', 768, '\x28b52ffd6000024d00001000000100fb2a8005');
INSERT INTO run_blocks VALUES (2, 'active', 'meters', 0, 'json', 1714, '\x28b52ffd60b205dd1c00ea4df40b214067461d9c9d39af3333add7c379ecebf771f2005a8edd6437b981b5e7388601dcab00b600a700cd9efd778c99ac382d33d9cdd7de5b3359a5a122272e5eaba75743a51b7a9f2b2be7de5fb2eac67b6fbc5b7de54b148e0301cbc1b140960254063e7fbbb15977efa5adc4fcfe6dfb66d64f5abcb8b6b66b99ec5abf5aefd2b2b955d7bc8fdffeccdbf370dbed0e082094c1ea9f6a69ebee9d164b8ff9fd3bf733b3936239322e6ee3a6dbcdd6cadebde5f4c4467b374b56aefb669fcfc69dba66960c7140cfa2490e05017916c7832003017abbddc79fec9facda0ccad969eef5a3de325aba7a3328ba988ef9badacf981871408b05a2480e83e678169a434918e420416594b250200688037a1a85c591601645012aa3148a050671404ac22c8bce37fecce3dcb7336cbb73f36733b5e543c4d6364fcdb3bb74c6dfcf4d4c66b3ccfdeedf3ccdcf3c2b841007c438caf3200aae6bdff77acceb98cd87c6eee8bf6799cc50fa79ce9d8defde976c0d95ca97fa6f896a6a98cc50c9afaacdbfec7706028de25a3503bfdcbd6cdaaf7b9daef0121dd95b17cd9dd3d5bd3ba7edb1e6ef77ba627e33ff37c3b7b64e56c87d6ac8ed8bdabdbeed67dea7faabbbe9ca13b7cd71d135f9365de1dfb6b9f2fd3a22a7abce74b33fe36ce5f764b5aba67e7869f6ca9eec501405c893288f924065ece69abeaff33aeaa6f7ffe76b337762253f7b7e176736b7e19aa5431c90d33c09627030cdf2248ae334092a6373ff9bcddd7bd3dd4cf5ac9bf5da33dd5233070c84d01430581c65402184062d09471980ca60fb474e6454b5fb453533ef64c7b564c90295717575858588032a90304882594834cb8338096641381ec5026250ccd22c10c5416560655d692de2801018c44165a004800a1d0054080902a042040110e2801ce5511250198f686d78bb9a7ae6c7868cab8e6c9ed250ad6cd8f7cb78fb9bce509abb96776cd6fb9cb63edf361d4f1def39ad0259482c0bc53918444928e034cf62394065d42e098be2701ac7515019458010200ee8e0619a84c351148e2751381e83c549a0320239202002830ca5a11b1152f0e8822e6e3c4cd4ab1d8a56c4c8a40d8eb43928ac0f92b50d6e156809288045568fb384644bbeb5cc9668c4ba1166f6376a126da3f96f4135e1f1ed574398a7531e19d0de668da726007dae5f3ef12daeb7b40593a07ae995f1b68af9a11065ea06a59f9facc2c72a8d4c30b5d04d01952236ac046abe1c6893ef99f126eadd78f63d63adc1f8a62d9b37f50d6733');
INSERT INTO run_blocks VALUES (2, 'active', 'branches', 0, 'json', 97, '\x28b52ffd206165020092c40f1590c70d95fc2612261f7c9160ed12ee2e2ab733e3668729e4821d5877e2796922fc36567ac6bd54e1f95fece6b4e964f1edc3d838a1034c212728913f670403004865eda651e1309d');
INSERT INTO run_blocks VALUES (2, 'active', 'equations', 0, 'json', 157, '\x28b52ffd209db50300e246171b708973fef1ad6a2bfa510a3a9a38dd13a5d6db8a0b1758d5ff21048b3f3919e81b4e6fd0404d14c4f71b58758f5537adba8df5c9280df57b3406684c1d1205c62d7513055129705e51f5394de41288ac7ff41155a12430cf3d4b15010800ba1c388db8d81120684243a844983359e0ad3203');
INSERT INTO run_blocks VALUES (2, 'active', 'findings', 0, 'json', 458, '\x28b52ffd60ca00fd0900b6564422306bac035128055f2777a65e34214d9668b8668a8d03813ef04b28c335184a0a0ae23b003c003900bb98a5286c518d0f653fb9952c6a138650ab8e5d12c51abf420c61884a9265510ac31404736ce3b742368c8e9c8a27e75ae3435d1f8c503ec51b01c8e243cf63d0ae323e310c831ccba7b32a9ef3e44e6020c00da77ce34372c6fa22867e83d14f0ed984ed2e0adbb507a29802d0f8080d098dc382f606f5d1e67911143d3d2ca5f658be438d4f4cbcc4a40b4f3fffe9f0cda7814dbbb6828cce873226bcc15f881ada5246f4a9235af90b19e742cea70f6e17b190a4d257a127f7e4ae06dedc93fbc1ae5a05abd4266b17ab017e83323a4fee0159fca6d3e9c43aaf815ddf3323e3e92b409d3f630f006a9bccb08d4157ecc15e9331058de61064c98c6898c588606362037ce0cab4a3192b89cda6a7086a0f');
INSERT INTO run_blocks VALUES (2, 'active', 'finding_days', 0, 'json', 94, '\x28b52ffd205ebd0200e2c5141a80b939d8f5a8ee6bc350e95b9d91cc8e049b0891c97f5465048c8d56827d1cf8f742635e9009a74098b2ecf25cf29ca1a729af64078e6434403d1d88650f0b44a15918e5293dad3fbad1426359b64192320200');
INSERT INTO run_equation_days VALUES (2, 'node:BUS', '2025-01-10', 38897.639, 0, -8.641000000000872, 0);
INSERT INTO run_equation_days VALUES (2, 'node:BUS', '2025-01-11', 38184.426, 0, 6308.482500000002, 0);
INSERT INTO run_equation_days VALUES (2, 'backup:IN/IN2', '2025-01-10', 38897.342, 0, -0.2969999999997981, 0);
INSERT INTO run_equation_days VALUES (2, 'backup:IN/IN2', '2025-01-11', 38187.94400000001, 0, 3.518000000000029, 0);
INSERT INTO run_findings VALUES (1, 'active', 'ratio:F1:20250110T2100Z', 'ratio', 'F1', '', 'BUS', 1736542800, 1736629200, -6304.503280906372, 31522.51640453186, 0.9862826092026765);
INSERT INTO run_findings VALUES (2, 'active', 'ratio:F1:20250110T2100Z', 'ratio', 'F1', '', 'BUS', 1736542800, 1736629200, -6314.020367003504, 31570.10183501752, 0.9863961775514343);
INSERT INTO run_meter_days VALUES (2, 'IN', '2025-01-10', 38897.639, 0, 38902.59403244263, 0, 0);
INSERT INTO run_meter_days VALUES (2, 'IN', '2025-01-11', 38184.42600000001, 0, 38188.70728766258, 0, 0);
INSERT INTO run_meter_days VALUES (2, 'IN2', '2025-01-10', 38897.342, 0, 38902.59403244263, 0, 0);
INSERT INTO run_meter_days VALUES (2, 'IN2', '2025-01-11', 38187.94400000001, 0, 38188.70728766258, 0, 0);
INSERT INTO run_meter_days VALUES (2, 'F1', '2025-01-10', 12158.157, 0, 12157.067199216133, 0, 0);
INSERT INTO run_meter_days VALUES (2, 'F1', '2025-01-11', 6311.1185, 0, 12625.138867003501, -6314.020367003504, 0);
INSERT INTO run_meter_days VALUES (2, 'F2', '2025-01-10', 12602.044, 0, 12600.65479576891, 0, 0);
INSERT INTO run_meter_days VALUES (2, 'F2', '2025-01-11', 13765.554999999998, 0, 13764.607944648218, 0, 0);
INSERT INTO run_meter_days VALUES (2, 'F3', '2025-01-10', 14146.079, 0, 14144.872037457579, 0, 0);
INSERT INTO run_meter_days VALUES (2, 'F3', '2025-01-11', 11799.27, 0, 11798.960476010856, 0, 0);
INSERT INTO run_meters VALUES (1, 'active', 'IN', 'ok', 'in_class', 5, 0.004150264729507747, -0.17358095788680972, 0.18251282157633053, NULL);
INSERT INTO run_meters VALUES (1, 'active', 'IN2', 'ok', 'in_class', 4, 0.009257080407176765, -0.18816048445480238, 0.207461528187447, NULL);
INSERT INTO run_meters VALUES (1, 'active', 'F1', 'verify', 'fault', 1, -49.97573289324079, -50.14165301014477, -49.80952777121854, NULL);
INSERT INTO run_meters VALUES (1, 'active', 'F2', 'ok', 'in_class', 3, 0.010589711064135088, -0.31283261003814955, 0.33634329854959066, NULL);
INSERT INTO run_meters VALUES (1, 'active', 'F3', 'ok', 'in_class', 2, -0.010097246827744932, -0.3368953138113695, 0.3177396898140117, NULL);
INSERT INTO run_meters VALUES (2, 'active', 'IN', 'ok', 'in_class', 5, -0.013393413597795334, -0.19111865967444963, 0.1649451127891277, NULL);
INSERT INTO run_meters VALUES (2, 'active', 'IN2', 'ok', 'in_class', 4, -0.006632353959268311, -0.2040423099431643, 0.19153646481782083, NULL);
INSERT INTO run_meters VALUES (2, 'active', 'F1', 'verify', 'fault', 1, -50.013438074722096, -50.178892737681394, -49.84712523624203, NULL);
INSERT INTO run_meters VALUES (2, 'active', 'F2', 'ok', 'in_class', 3, 0.021650400698081107, -0.3015982886021673, 0.34789058086333036, NULL);
INSERT INTO run_meters VALUES (2, 'active', 'F3', 'ok', 'in_class', 2, -0.0020109536133960937, -0.3285661491790548, 0.3261197386734471, NULL);
INSERT INTO runs VALUES (1, '2025-01-01', '2025-01-10', '2025-01-11', '2025-01-10', '2025-01-11', 1, 'diagnosis', '2e999032d0b045e7dfcb1134fe7467be7908c36e65827e0d3b12279bc6c023ce', '0.1.0', '2026-12-20 01:38:42.522247+00', '2026-12-20 01:38:44.674764+00');
INSERT INTO runs VALUES (2, '2025-01-01', '2025-01-10', '2025-01-11', '2025-01-10', '2025-01-11', 1, 'diagnosis', '497049978b4a479a9a3e960e480b2023fbee6dac1a18eb86af90ffa18420131b', '0.1.0', '2026-12-20 01:38:44.682213+00', NULL);
SELECT pg_catalog.setval('deliveries_id_seq', 5, true);
SELECT pg_catalog.setval('files_id_seq', 5, true);
SELECT pg_catalog.setval('gate_outcomes_id_seq', 62, true);
SELECT pg_catalog.setval('models_id_seq', 1, true);
SELECT pg_catalog.setval('problems_id_seq', 2, true);
SELECT pg_catalog.setval('runs_id_seq', 2, true);
ALTER TABLE ONLY meter_dq_version
    ADD CONSTRAINT meter_dq_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY bypasses
    ADD CONSTRAINT pk_bypasses PRIMARY KEY (end_utc, start_utc, meter_id, replaced, delivery_id);
ALTER TABLE ONLY deliveries
    ADD CONSTRAINT pk_deliveries PRIMARY KEY (id);
ALTER TABLE ONLY delivery_days
    ADD CONSTRAINT pk_delivery_days PRIMARY KEY (day, delivery_id);
ALTER TABLE ONLY files
    ADD CONSTRAINT pk_files PRIMARY KEY (id);
ALTER TABLE ONLY gate_outcomes
    ADD CONSTRAINT pk_gate_outcomes PRIMARY KEY (id);
ALTER TABLE ONLY long_readings
    ADD CONSTRAINT pk_long_readings PRIMARY KEY (end_utc, start_utc, meter_id, delivery_id);
ALTER TABLE ONLY merged_days
    ADD CONSTRAINT pk_merged_days PRIMARY KEY (day, meter_id, start_utc, interval_seconds);
ALTER TABLE ONLY meter_days
    ADD CONSTRAINT pk_meter_days PRIMARY KEY (day, meter_id, delivery_id, start_utc, interval_seconds);
ALTER TABLE ONLY meters
    ADD CONSTRAINT pk_meters PRIMARY KEY (id);
ALTER TABLE ONLY models
    ADD CONSTRAINT pk_models PRIMARY KEY (id);
ALTER TABLE ONLY problems
    ADD CONSTRAINT pk_problems PRIMARY KEY (id);
ALTER TABLE ONLY registers
    ADD CONSTRAINT pk_registers PRIMARY KEY (meter_id, at_utc, delivery_id);
ALTER TABLE ONLY run_blocks
    ADD CONSTRAINT pk_run_blocks PRIMARY KEY (run_id, energy, name, first_row);
ALTER TABLE ONLY run_branch_days
    ADD CONSTRAINT pk_run_branch_days PRIMARY KEY (run_id, branch, day);
ALTER TABLE ONLY run_equation_days
    ADD CONSTRAINT pk_run_equation_days PRIMARY KEY (run_id, equation, day);
ALTER TABLE ONLY run_findings
    ADD CONSTRAINT pk_run_findings PRIMARY KEY (run_id, energy, finding);
ALTER TABLE ONLY run_meter_days
    ADD CONSTRAINT pk_run_meter_days PRIMARY KEY (run_id, meter, day);
ALTER TABLE ONLY run_meters
    ADD CONSTRAINT pk_run_meters PRIMARY KEY (run_id, energy, meter);
ALTER TABLE ONLY runs
    ADD CONSTRAINT pk_runs PRIMARY KEY (id);
ALTER TABLE ONLY meters
    ADD CONSTRAINT uq_meters_meter UNIQUE (meter);
ALTER TABLE ONLY models
    ADD CONSTRAINT uq_models_digest UNIQUE (digest);
CREATE INDEX ix_deliveries_digest ON deliveries USING btree (digest);
CREATE INDEX ix_deliveries_file_id ON deliveries USING btree (file_id);
CREATE INDEX ix_deliveries_name ON deliveries USING btree (name);
CREATE INDEX ix_files_name ON files USING btree (name);
CREATE INDEX ix_gate_outcomes_delivery_id ON gate_outcomes USING btree (delivery_id);
CREATE INDEX ix_problems_delivery_id ON problems USING btree (delivery_id);
CREATE INDEX ix_runs_model_id ON runs USING btree (model_id);
CREATE INDEX ix_runs_month ON runs USING btree (month);
ALTER TABLE ONLY deliveries
    ADD CONSTRAINT fk_deliveries_file_id FOREIGN KEY (file_id) REFERENCES files(id);
ALTER TABLE ONLY deliveries
    ADD CONSTRAINT fk_deliveries_withdrawn_by FOREIGN KEY (withdrawn_by) REFERENCES files(id);
ALTER TABLE ONLY gate_outcomes
    ADD CONSTRAINT fk_gate_outcomes_delivery_id FOREIGN KEY (delivery_id) REFERENCES deliveries(id);
ALTER TABLE ONLY problems
    ADD CONSTRAINT fk_problems_delivery_id FOREIGN KEY (delivery_id) REFERENCES deliveries(id);
ALTER TABLE ONLY runs
    ADD CONSTRAINT fk_runs_model_id FOREIGN KEY (model_id) REFERENCES models(id);
