-- The tables of format 1. They may change between formats; programs read the views.
-- Only stored_settings and stored_targets hold current state. The rest is history, and no row of it is deleted.

-- One row.
create table stored_format (
    application text not null,
    version integer not null
);

insert into stored_format values ('psu-overlap', 1);

-- One row once a run has been accepted: the current input, and the options that the database remembers.
-- The method, objective and depth are for strata that join the design later.
create table stored_settings (
    input integer not null,
    seed bigint,
    has_dependent_initial_strata boolean not null,
    method text not null,
    objective text not null,
    depth integer
);

-- One row per stratum of the current new design: what it is to be solved from, and its current plan and draw.
create table stored_targets (
    stratum text not null,
    method text not null,
    objective text not null,
    depth integer,
    inputs_checksum text not null,
    plan_checksum text not null,
    sample_checksum text,
    plan integer,
    draw integer,
    error text
);

-- One row per run.
create table stored_runs (
    run integer not null,
    command text not null,
    started_at timestamp not null,
    finished_at timestamp,
    status text not null,
    options text not null,
    seed bigint,
    input integer,
    version text not null,
    flow_run_id text
);

-- One row per run and table that it read.
create table stored_files (
    run integer not null,
    table_name text not null,
    origin text not null,
    checksum text not null,
    row_count bigint
);

-- One row per run and expectation.
create table stored_validations (
    run integer not null,
    table_name text not null,
    rule text not null,
    expectation text not null,
    column_name text,
    is_success boolean not null,
    checked bigint,
    unexpected bigint
);

-- One row per thing that a run had to say.
create table stored_messages (
    run integer not null,
    position integer not null,
    kind text not null,
    message text not null,
    is_confidential boolean not null
);

-- One row per distinct content of the input.
create table stored_inputs (
    input integer not null,
    checksum text not null
);

-- One row per input, design and PSU.
create table stored_psus (
    input integer not null,
    design text not null,
    stratum text not null,
    psu text not null,
    size double,
    given_probability double,
    probability double not null,
    is_selected boolean,
    weight double
);

-- One row per input, design and stratum.
create table stored_strata (
    input integer not null,
    design text not null,
    stratum text not null,
    sample_size bigint not null,
    checksum text not null
);

-- One row per input, design and listed pair, with psu_a < psu_b.
create table stored_pairs (
    input integer not null,
    design text not null,
    stratum text not null,
    psu_a text not null,
    psu_b text not null,
    given_probability double not null,
    probability double not null
);

-- One row per input and row of its crosswalk.
create table stored_crosswalk (
    input integer not null,
    initial_psu text,
    new_psu text,
    size double
);

-- One row per input and intersection of a new and an initial PSU.
create table stored_intersections (
    input integer not null,
    stratum text not null,
    new_psu text not null,
    initial_psu text not null,
    size double,
    is_match boolean not null
);

-- One row per plan, with its stratum's bounds.
create table stored_plans (
    plan integer not null,
    run integer not null,
    stratum text not null,
    method text not null,
    objective text not null,
    depth integer,
    content_checksum text not null,
    expected_overlap double not null,
    optimum_bound double,
    duality_gap double not null,
    audit_error double not null,
    variables bigint not null,
    seconds double not null,
    independent_overlap double not null,
    upper_bound double not null,
    dependent_upper_bound double not null,
    sum_of_minima double not null,
    mu_1 double,
    mu_2 double,
    theorem_4_2 double,
    section_5_2 double,
    lambda_plain double,
    lambda_prime double,
    theorem_4_3_a double,
    theorem_4_3_b double,
    theorem_4_4_a double,
    theorem_4_4_b double
);

-- One row per plan and event.
create table stored_events (
    plan integer not null,
    event integer not null,
    present text[] not null,
    absent text[] not null,
    probability double not null
);

-- One row per plan, event and new sample of positive probability.
create table stored_entries (
    plan integer not null,
    event integer not null,
    sample text[] not null,
    probability double not null
);

-- One row per run and stratum that failed in it.
create table stored_failures (
    run integer not null,
    stratum text not null,
    error text not null
);

-- One row per draw of a stratum.
create table stored_draws (
    draw integer not null,
    run integer not null,
    stratum text not null,
    plan integer not null,
    seed bigint not null,
    random_number double not null
);

-- One row per draw that is no longer current.
create table stored_redraws (
    draw integer not null,
    run integer not null,
    reason text not null
);

-- One row per draw and PSU drawn.
create table stored_drawn_psus (
    draw integer not null,
    psu text not null,
    probability double not null,
    is_retained boolean not null
);

-- One row per draw and pair of drawn PSUs of which neither is certain.
create table stored_drawn_pairs (
    draw integer not null,
    psu_a text not null,
    psu_b text not null,
    probability double not null
);
