-- From format 1 to format 2: selection schemes, worlds, names and places, and covariates.
-- Worlds and the tables fitted to them are large, so they are kept only while they are current.

update stored_format set version = 2;

-- How many redesigns this one follows through `--after`, and the name and fingerprint of the last of them.
alter table stored_settings add column generation integer default 0;
alter table stored_settings add column earlier_name text;
alter table stored_settings add column earlier_fingerprint text;
-- Whether `--after` or replicates say what the dependence between the initial strata is.
alter table stored_settings add column is_dependence_known boolean default false;
-- The number of worlds that was asked for, and the number in force.
alter table stored_settings add column asked_worlds integer;
alter table stored_settings add column worlds integer;
alter table stored_settings add column title text;

-- `method` is the one that solves the stratum, which `auto` may have picked. The worlds are null for an exact method.
alter table stored_targets add column is_picked boolean default false;
alter table stored_targets add column keeps_pairs boolean default true;
alter table stored_targets add column worlds integer;
alter table stored_targets add column worlds_checksum text;

alter table stored_psus add column selection_order double;
alter table stored_psus add column name text;
alter table stored_psus add column latitude double;
alter table stored_psus add column longitude double;

-- Null where none was given, and where pairs are listed.
alter table stored_strata add column selection_scheme text;

-- One row per input, replicate of the initial sample and PSU in it.
create table stored_replicates (
    input integer not null,
    replicate text not null,
    psu text not null
);

-- One row per input, covariate and new PSU.
create table stored_covariates (
    input integer not null,
    covariate text not null,
    psu text not null,
    value double not null
);

-- One row per input, design and possible pair under a scheme other than Sampford's, with psu_a < psu_b.
create table stored_scheme_pairs (
    input integer not null,
    design text not null,
    stratum text not null,
    psu_a text not null,
    psu_b text not null,
    probability double not null
);

-- One row per initial stratum, with its sample in every world. `recipe` is a digest of all that they were made from.
create table stored_worlds (
    stratum text not null,
    recipe text not null,
    checksum text not null,
    arrays blob not null
);

-- One row per current plan that was fitted to the worlds, with every world's row.
create table stored_world_tables (
    plan integer not null,
    arrays blob not null
);

-- One row per plan of inclusion probabilities and new PSU: the real world's row.
create table stored_inclusions (
    plan integer not null,
    psu text not null,
    probability double not null
);

-- At most one row: what was simulated from the input and the plans named here. It holds while those are current.
create table stored_outlook (
    input integer not null,
    plans integer[] not null,
    low bigint,
    median bigint,
    high bigint
);

-- One row per covariate of that outlook.
create table stored_variances (
    covariate text not null,
    total double not null,
    standard_error double not null,
    independent_standard_error double not null,
    variance_ratio double,
    simulation_error double
);
