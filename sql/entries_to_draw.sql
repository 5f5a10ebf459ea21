-- One row per stratum that awaits its draw, event that holds, and new sample. The strata's plans start at $first_plan,
-- which lets DuckDB skip the older ones.
with waiting as (
    select
        stratum,
        plan
    from stored_targets
    where plan is not null and draw is null
),

holding as (
    select
        waiting.stratum,
        event.plan,
        event.event
    from stored_events as event
    inner join waiting on event.plan = waiting.plan
    inner join initial_samples as known on waiting.stratum = known.stratum
    where
        event.plan >= $first_plan
        and list_has_all(known.selected, event.present)
        and not list_has_any(event.absent, known.selected)
)

select
    holding.stratum,
    entry.sample,
    entry.probability
from stored_entries as entry
inner join holding on entry.plan = holding.plan and entry.event = holding.event
where entry.plan >= $first_plan;
