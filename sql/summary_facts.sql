-- One row: what the summary says besides its totals.
with schemes as (
    select
        stated.selection_scheme as scheme,
        count(*) as strata
    from stored_strata as stated
    inner join stored_settings as settings on stated.input = settings.input
    inner join strata on stated.design = strata.design and stated.stratum = strata.stratum
    anti join stored_pairs as pair
        on stated.input = pair.input and stated.design = pair.design and stated.stratum = pair.stratum
    where
        stated.design = 'initial'
        and strata.sample_size - strata.certainty_psus > if(stated.selection_scheme is null, 1, 0)
    group by stated.selection_scheme
),

weighted as (
    select stratum
    from psus
    group by design, stratum
    having min(weight) < max(weight)
),

replicated as (
    select list(distinct input) as inputs
    from stored_replicates
),

plans as (
    select
        coalesce(
            list(distinct found.method order by found.method) filter (
                where not (target.is_picked and found.is_self_representing)
            ),
            list(distinct found.method order by found.method)
        ) as methods,
        list(distinct found.objective order by found.objective) as objectives,
        max(found.worlds) as worlds,
        -- Where the dependence is known, `auto` picks an exact method only if one initial stratum is left to chance.
        count_if(
            found.worlds is null and not (found.is_self_representing or target.is_picked and known.is_dependence_known)
        ) as exact_strata,
        count_if(not found.keeps_pairs and found.sample_size - found.certainty_psus > 1) as unpaired_strata
    from stratum_overlap as found
    inner join stored_targets as target on found.stratum = target.stratum
    cross join stored_settings as known
)

select
    plans.methods,
    plans.objectives,
    plans.worlds,
    plans.exact_strata,
    plans.unpaired_strata,
    settings.has_dependent_initial_strata as is_dependent,
    settings.is_dependence_known,
    settings.earlier_name,
    (select list(struct_pack(schemes.scheme, schemes.strata)) from schemes) as schemes,
    list_contains(replicated.inputs, settings.input) is true as has_replicates,
    (select count(*) > 0 from weighted) as is_weighted,
    (select count(psus.is_selected) > 0 from psus) as has_selected
from plans
cross join replicated
cross join stored_settings as settings;
