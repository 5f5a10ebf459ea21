-- One row per intersection of an initial and a new PSU, in the order in which Appendix C tries them as matches:
-- new PSUs by descending probability, then their initial PSUs by descending share. Ties go to the lowest id.
-- Figures are compared to 12 digits, so that 0.1 + 0.2 ties with 0.3.
with initial_psus as (
    select psu from psus
    where design = 'initial'
),

new_psus as (
    select
        stratum,
        psu,
        size,
        probability
    from psus
    where design = 'new'
),

intersections as (
    -- Sizes are added in sorted order, so that the order of the rows cannot change the last bit.
    select
        initial_psu,
        new_psu,
        list_sum(list_sort(list(size))) as size
    from crosswalk
    where initial_psu is not null and new_psu is not null
    group by initial_psu, new_psu

    union all

    select
        initial_psus.psu as initial_psu,
        new_psus.psu as new_psu,
        new_psus.size
    from initial_psus
    inner join new_psus on initial_psus.psu = new_psus.psu
    where not $has_crosswalk
)

select
    new_psus.stratum,
    intersections.new_psu,
    intersections.initial_psu,
    intersections.size
from intersections
inner join new_psus on intersections.new_psu = new_psus.psu
order by
    new_psus.stratum asc,
    printf('%.11e', new_psus.probability)::double desc,
    intersections.new_psu asc,
    printf('%.11e', intersections.size)::double desc,
    intersections.initial_psu asc;
