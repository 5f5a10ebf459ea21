-- Which of a plan's bounds hold. Most of them assume that the initial strata were drawn independently.
create or replace macro valid_bound(is_dependent, if_independent, if_dependent) as
if(is_dependent, if_dependent, if_independent);

create or replace macro valid_optimum_bound(is_dependent, optimum_bound, upper_bound) as
if(is_dependent or optimum_bound is null, null, least(optimum_bound, upper_bound));
