"""Solve one new stratum by any method."""

import numpy as np

from psu_overlap.errors import SolveError
from psu_overlap.maths.designs.conditioning import initial_parts
from psu_overlap.maths.designs.design import Samples, Stratum
from psu_overlap.maths.events.growing import Events, no_condition, outcomes, reduced_events
from psu_overlap.maths.methods.ernst86 import ernst
from psu_overlap.maths.methods.keyfitz import keyfitz, perkins
from psu_overlap.maths.methods.optimal import optimal
from psu_overlap.maths.methods.refined import refine
from psu_overlap.maths.plans.plan import TOLERANCE, Entries, Plan, PlanTable
from psu_overlap.maths.solving.feasibility import require_feasible
from psu_overlap.maths.transport.coupling import transport
from psu_overlap.maths.transport.objective import goal
from psu_overlap.maths.transport.pricing import arc_gains
from psu_overlap.methods import MAX_VARIABLES, check_choice

LARGEST_GAP = 1e-6


def solve(
    stratum: Stratum,
    method: str = "reduced",
    objective: str = "max",
    depth: int | None = None,
    *,
    max_variables: int = MAX_VARIABLES,
) -> Plan:
    """Find the plan that maximises (or minimises) the weighted expected overlap within what the method allows.

    `depth` is how many PSUs of the initial sample `reduced` conditions on, and `refined` at its start. It is the new
    sample size by default. Raises `SolveError` where the method does not suit the stratum or the problem is too large.
    """
    check_choice(method, objective, depth)
    require_feasible(stratum, method, objective, depth, max_variables)
    samples = stratum.new.samples()
    events, entries, gap, bound = _by_method(stratum, samples, method, objective, depth)
    _check(stratum, events, entries, samples, gap)

    joint = events.probability[entries.events] * entries.probability
    overlap = float((joint * arc_gains(events.overlap, samples.members, entries.events, entries.samples)).sum())
    if bound is not None:  # a simulated bound can be looser than this proven one
        bound = min(bound, float(np.minimum(stratum.new.probabilities, events.probability @ events.overlap).sum()))
    if method in ("optimal", "keyfitz") or stratum.new.is_self_representing or not stratum.initial:
        bound = overlap + gap
    is_count = objective == "max" and not stratum.is_weighted
    table = PlanTable(
        events.states, events.probability, entries.events, samples.members[entries.samples], entries.probability
    )
    return Plan(
        stratum=stratum.id,
        method=method,
        objective=objective,
        expected_overlap=overlap,
        optimum_bound=max(bound, overlap) if is_count and bound is not None else None,
        duality_gap=max(gap, 0.0),
        variables=len(events.probability) * len(samples.probability),
        initial_psus=stratum.initial_psus,
        new_psus=stratum.new.psus,
        table=table,
    )


def _by_method(
    stratum: Stratum, samples: Samples, method: str, objective: str, depth: int | None
) -> tuple[Events, Entries, float, float | None]:
    """The events, the entries, the duality gap, and the method's own bound on the optimum."""
    parts, aim = initial_parts(stratum), goal(stratum.weights, objective)
    if method == "independent" or stratum.new.is_self_representing or not stratum.initial:
        possible = np.flatnonzero(samples.probability)
        entries = Entries(np.zeros_like(possible), possible, samples.probability[possible])
        return no_condition(stratum, parts), entries, 0.0, None
    if method == "keyfitz":
        return *keyfitz(stratum, parts, samples), 0.0, None
    if method == "perkins":
        return *perkins(stratum, parts, samples), 0.0, None
    if method == "ernst86":
        return *ernst(stratum, parts, samples, aim), None
    if method == "optimal":
        events = outcomes(stratum, parts, np.arange(len(stratum.initial_psus)))
        return events, *optimal(events, samples, aim), None

    events, bound = reduced_events(stratum, parts, stratum.new.sample_size if depth is None else depth), None
    if method == "refined":
        events, coupling, bound = refine(stratum, parts, events, samples, aim)
    else:
        coupling = transport(aim.gain(events.overlap), events.probability, samples)
    entries = Entries(coupling.events, coupling.samples, coupling.conditional)
    return events, entries, coupling.bound - coupling.value, bound


def _check(stratum: Stratum, events: Events, entries: Entries, samples: Samples, gap: float) -> None:
    """Both promises, by the events' own probabilities. Before storing, `audit` repeats this from the designs."""
    totals = np.bincount(entries.events, entries.probability, len(events.probability))
    margins = np.bincount(
        entries.samples, events.probability[entries.events] * entries.probability, len(samples.probability)
    )
    # One event of each tree holds. Trees lie one after the other, so a new one starts where the total changes.
    tree = np.concatenate([[0], np.cumsum(np.abs(np.diff(totals)) > TOLERANCE / 100)])
    trees = np.bincount(tree, events.probability)
    errors = np.abs(margins - samples.probability).max(), np.abs(trees - np.rint(trees)).max()
    worst = np.max([*errors, abs((totals * events.probability).sum() - 1), 1 - np.rint(trees).min()])
    if not worst <= TOLERANCE:
        raise SolveError(f"Stratum {stratum.id}: the plan misses the design's probabilities by {worst:.1e}.")
    if not gap < LARGEST_GAP:
        raise SolveError(f"Stratum {stratum.id}: the solver ended on a duality gap of {gap:.1e}.")
