-- One row per design and PSU of the current input.
create or replace view psus as
select
    psu.design,
    psu.stratum,
    psu.psu,
    psu.size,
    psu.given_probability,
    psu.probability,
    psu.weight,
    psu.is_selected
from stored_psus as psu
inner join stored_settings as settings on psu.input = settings.input;

-- One row per design and stratum.
create or replace view strata as
with counts as (
    select
        design,
        stratum,
        count(*) as psus,
        count(*) filter (where probability = 1) as certainty_psus
    from psus
    group by design, stratum
)

select
    stratum.design,
    stratum.stratum,
    counts.psus,
    counts.certainty_psus,
    stratum.sample_size,
    counts.certainty_psus = stratum.sample_size as is_self_representing
from stored_strata as stratum
inner join stored_settings as settings on stratum.input = settings.input
inner join counts on stratum.design = counts.design and stratum.stratum = counts.stratum;

-- One row per design and possible pair of PSUs, in the strata with a sample size of 2. Where no pairs were listed,
-- Sampford's design gives a pair the weight (2 - p - q) p q / ((1 - p)(1 - q)).
create or replace view pair_probabilities as
with listed as (
    select
        pair.design,
        pair.stratum,
        pair.psu_a,
        pair.psu_b,
        pair.probability
    from stored_pairs as pair
    inner join stored_settings as settings on pair.input = settings.input
),

unlisted as (
    select
        psus.design,
        psus.stratum,
        psus.psu,
        psus.probability,
        strata.certainty_psus
    from psus
    inner join strata on psus.design = strata.design and psus.stratum = strata.stratum
    anti join listed on psus.design = listed.design and psus.stratum = listed.stratum
    where strata.sample_size = 2 and psus.probability > 0
),

weighted as (
    select
        a.design,
        a.stratum,
        a.psu as psu_a,
        b.psu as psu_b,
        a.probability * b.probability * if(
            a.certainty_psus > 0, 1, 1 / (1 - a.probability) + 1 / (1 - b.probability)
        ) as weight
    from unlisted as a
    inner join unlisted as b on a.design = b.design and a.stratum = b.stratum and a.psu < b.psu
    where a.certainty_psus = 0 or greatest(a.probability, b.probability) = 1
)

select
    design,
    stratum,
    psu_a,
    psu_b,
    probability,
    true as is_listed
from listed
where probability > 0

union all

select
    design,
    stratum,
    psu_a,
    psu_b,
    weight / sum(weight) over (partition by design, stratum) as probability,
    false as is_listed
from weighted;

-- One row per intersection of a new and an initial PSU, and one for each new PSU that has none.
create or replace view stratum_inputs as
with intersections as (
    select
        piece.new_psu,
        piece.initial_psu,
        piece.size,
        piece.is_match
    from stored_intersections as piece
    inner join stored_settings as settings on piece.input = settings.input
)

select
    new_side.stratum,
    new_side.psu as new_psu,
    new_side.probability as new_probability,
    new_side.weight,
    intersections.initial_psu,
    initial_side.stratum as initial_stratum,
    initial_side.probability as initial_probability,
    intersections.size,
    coalesce(intersections.is_match, false) as is_match
from psus as new_side
left join intersections on new_side.psu = intersections.new_psu
left join psus as initial_side on intersections.initial_psu = initial_side.psu and initial_side.design = 'initial'
where new_side.design = 'new';

-- One row per new stratum, with the PSUs of the initial sample that intersect it. Empty without `selected`.
create or replace view initial_samples as
select
    inputs.stratum,
    list_sort(list_distinct(list(if(psus.is_selected, psus.psu, null)))) as selected
from stratum_inputs as inputs
left join psus on inputs.initial_psu = psus.psu and psus.design = 'initial'
where
    exists (
        select 1 from psus as marked
        where marked.is_selected is not null
    )
group by inputs.stratum;
