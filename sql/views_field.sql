-- One row per PSU of the initial sample. What the initial table lacks is borrowed from the new frame: a name only from
-- the same area, and a place from the new PSU that takes the largest part. This view is private.
create or replace view stored_initial_sample as
with links as (
    select
        initial_psu,
        new_psu,
        size,
        initial_psu = new_psu
        or (count(*) over (partition by initial_psu) = 1 and count(*) over (partition by new_psu) = 1) as is_same_area
    from stratum_inputs
    where initial_psu is not null
),

borrowed as (
    select
        links.initial_psu as psu,
        max(psus.name) filter (where links.is_same_area) as name,
        first([psus.latitude, psus.longitude] order by links.size desc, psus.psu asc)
        filter (where psus.latitude is not null and psus.longitude is not null) as place
    from links
    inner join psus on links.new_psu = psus.psu and psus.design = 'new'
    inner join psus as marked on links.initial_psu = marked.psu and marked.is_selected
    group by links.initial_psu
)

select
    psus.stratum,
    psus.psu,
    coalesce(psus.name, borrowed.name) as name,
    if(psus.latitude + psus.longitude is null, borrowed.place, [psus.latitude, psus.longitude]) as place,
    borrowed.psu is null as has_left_frame
from psus
left join borrowed on psus.psu = borrowed.psu
where psus.design = 'initial' and psus.is_selected;

-- One row per PSU drawn, and per PSU of the initial sample that no drawn PSU intersects. That one is undecided while a
-- stratum with no draw could still retain it: to call it dropped would end jobs too soon.
create or replace view field_list as
with links as (
    select
        inputs.initial_psu,
        inputs.new_psu,
        earlier.name as initial_name,
        selection.psu is not null as is_drawn,
        inputs.new_probability > 0 and target.draw is null as awaits_draw
    from stratum_inputs as inputs
    inner join stored_initial_sample as earlier on inputs.initial_psu = earlier.psu
    inner join stored_targets as target on inputs.stratum = target.stratum
    left join selection on inputs.new_psu = selection.psu
),

inherited as (
    select
        new_psu as psu,
        list(initial_psu order by initial_psu) as initial_psus,
        max(initial_name) filter (where initial_psu = new_psu) as name
    from links
    group by new_psu
),

fates as (
    select
        initial_psu as psu,
        bool_or(is_drawn) as carries_on,
        bool_or(awaits_draw) as awaits_draw
    from links
    group by initial_psu
)

select
    if(inherited.psu is null, 'new', 'continuing') as status,
    selection.stratum,
    selection.psu,
    coalesce(psus.name, inherited.name) as name,
    coalesce(inherited.initial_psus, []) as initial_psus
from selection
inner join psus on selection.psu = psus.psu and psus.design = 'new'
left join inherited on selection.psu = inherited.psu

union all

select
    if(fates.awaits_draw, 'undecided', 'dropped') as status,
    earlier.stratum,
    earlier.psu,
    earlier.name,
    [] as initial_psus
from stored_initial_sample as earlier
left join fates on earlier.psu = fates.psu
where fates.carries_on is not true;

-- One row per PSU drawn, with its survey weight and what variance estimators need.
-- A stratum is measurable if every pair of its PSUs has a known probability above 0. A certainty PSU always is.
-- A variance stratum is a certainty PSU; or two neighbours of a systematic draw, or the last three; or a stratum that
-- was drawn otherwise. PSUs that are alone in their strata are paired as neighbours are, in order of stratum, and a
-- single one joins the last other stratum.
create or replace view weights as
with complete as (
    select stratum
    from pair_probabilities
    where design = 'new' and is_listed
    group by stratum
    having count(*) * 2 = (
        select count(*) * (count(*) - 1) from psus
        where psus.design = 'new' and psus.stratum = pair_probabilities.stratum and psus.probability > 0
    )
),

drawn as (
    select
        selection.stratum,
        selection.psu,
        psus.name,
        selection.probability,
        psus.selection_order,
        selection.probability = 1 as is_certain,
        strata.sample_size - strata.certainty_psus = 1 as is_alone,
        not target.keeps_pairs or strata.selection_scheme = 'systematic' as is_systematic,
        strata.selection_scheme = 'listed_pairs' and complete.stratum is null as lacks_pairs
    from selection
    inner join psus on selection.psu = psus.psu and psus.design = 'new'
    inner join strata on selection.stratum = strata.stratum and strata.design = 'new'
    inner join stored_targets as target on selection.stratum = target.stratum
    left join complete on selection.stratum = complete.stratum
),

pooled as (
    select
        *,
        case
            when not is_alone then stratum
            when count(*) filter (where is_alone) over () = 1 then max(stratum) filter (where not is_alone) over ()
        end as pool,
        is_alone or (is_systematic and bool_and(selection_order is not null) over (partition by stratum)) as is_in_order
    from drawn
    where not is_certain
),

paired as (
    select
        psu,
        pool,
        if(
            bool_and(is_in_order) over (partition by pool),
            least(
                (row_number() over (partition by pool order by is_alone, stratum, selection_order, psu) + 1) // 2,
                count(*) over (partition by pool) // 2
            ),
            0
        ) as pair
    from pooled
)

select
    drawn.stratum,
    drawn.psu,
    drawn.name,
    drawn.probability,
    1 / drawn.probability as weight,
    drawn.is_certain or not (drawn.is_alone or drawn.is_systematic or drawn.lacks_pairs) as is_measurable,
    dense_rank() over (order by if(drawn.is_certain, drawn.psu, null) nulls first, paired.pool, paired.pair)
        as variance_stratum,
    drawn.selection_order
from drawn
left join paired on drawn.psu = paired.psu;
