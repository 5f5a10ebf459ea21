"""What the new sample means in the field: the PSUs that continue, start and end."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from psu_overlap.store.database import Connection, Row, rows

_DRAWN = """
with inherited as (
    select new_psu as psu, list(initial_psu order by initial_psu) as initial_psus
    from stratum_inputs
    inner join psus on psus.design = 'initial' and psus.psu = stratum_inputs.initial_psu and psus.is_selected
    group by new_psu
)
select stratum, psu, probability, coalesce(initial_psus, []) as initial_psus
from selection
left join inherited using (psu)
order by stratum, psu
"""
_INITIAL = """
with fates as (
    select initial_psu as psu, bool_or(new_probability > 0 and realised_overlap is null) as awaits_draw
    from stratum_inputs
    inner join stratum_overlap using (stratum)
    group by initial_psu
)
select stratum, psu, fates.psu is null as has_left_frame, coalesce(awaits_draw, false) as awaits_draw
from psus
left join fates using (psu)
where design = 'initial' and is_selected
order by stratum, psu
"""


class Fieldwork(NamedTuple):
    continuing: list[Row]
    """Drawn PSUs that intersect the initial sample, in `initial_psus`."""
    new: list[Row]
    dropped: list[Row]
    undecided: list[Row]
    """Initial PSUs that a stratum with no draw could still retain. To list them as dropped would end jobs too soon."""
    heirs: Counter[str]
    """For each initial PSU that carries on, the number of drawn PSUs that intersect it."""

    @property
    def interviewers(self) -> int:
        """The most continuing PSUs that can each have an initial PSU to themselves."""
        column = {psu: at for at, psu in enumerate(self.heirs)}
        links = [(at, column[psu]) for at, row in enumerate(self.continuing) for psu in row["initial_psus"]]
        if not links:
            return 0
        graph = csr_array((np.ones(len(links)), tuple(np.array(links, np.int32).T)))
        return int((maximum_bipartite_matching(graph) >= 0).sum())


def read_fieldwork(connection: Connection) -> Fieldwork:
    drawn = rows(connection, _DRAWN)
    heirs = Counter(psu for row in drawn for psu in row["initial_psus"])
    left = [row for row in rows(connection, _INITIAL) if row["psu"] not in heirs]
    return Fieldwork(
        continuing=[row for row in drawn if row["initial_psus"]],
        new=[row for row in drawn if not row["initial_psus"]],
        dropped=[row for row in left if not row["awaits_draw"]],
        undecided=[row for row in left if row["awaits_draw"]],
        heirs=heirs,
    )
