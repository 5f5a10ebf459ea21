"""Least-cost flow on a given set of arcs, by OR-Tools or by POT. Flows are whole numbers, so margins hold exactly."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from psu_overlap.errors import SolveError
from psu_overlap.maths.arrays import Floats, Indices, compiled

COST_UNITS = 2**31
"""OR-Tools takes whole costs only. This many units make a cost of 1."""


class Network(NamedTuple):
    """Arcs from `sources` to `sinks`, with positive costs and no limit on their flow."""

    supply: Indices
    demand: Indices
    sources: Indices
    sinks: Indices
    cost: Floats


class Flow(NamedTuple):
    """The arcs that carry flow, and duals whose sum is at most an arc's cost, and equal to it on those arcs."""

    sources: Indices
    sinks: Indices
    amount: Indices
    source_dual: Floats
    sink_dual: Floats


Solver = Callable[[Network], Flow]


def or_tools(network: Network) -> Flow:
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    supply, demand, sources, sinks, _ = network
    cost, heads = np.rint(network.cost * COST_UNITS).astype(np.int64), sinks + len(supply)
    solver = SimpleMinCostFlow()
    capacity = np.minimum(supply[sources], demand[sinks])
    arcs = solver.add_arcs_with_capacity_and_unit_cost(sources, heads, capacity, cost)
    solver.set_nodes_supplies(np.arange(len(supply) + len(demand)), np.concatenate([supply, -demand]))
    status = solver.solve()
    if status != solver.OPTIMAL:  # reading the flows now would crash the process
        raise SolveError(f"OR-Tools ended with status {status.name}.")
    amount = solver.flows(arcs)
    used = amount > 0
    tails = np.concatenate([sources, heads[used]])
    by_tail = np.argsort(tails, kind="stable")
    distance = _shortest_paths(
        np.searchsorted(tails[by_tail], np.arange(len(supply) + len(demand) + 1)),
        np.concatenate([heads, sources[used]])[by_tail],
        np.concatenate([cost, -cost[used]])[by_tail],
    )
    dual = distance / COST_UNITS
    return Flow(sources[used], sinks[used], amount[used], -dual[: len(supply)], dual[len(supply) :])


@compiled
def _shortest_paths(start: Indices, head: Indices, length: Indices) -> Indices:
    """Bellman-Ford from all nodes at once. On an optimal flow's residual graph the distances are its duals."""
    nodes = len(start) - 1
    distance, queue, is_queued = np.zeros(nodes, np.int64), np.arange(nodes), np.ones(nodes, np.bool_)
    first, waiting = 0, nodes
    while waiting:
        node = queue[first]
        first, waiting, is_queued[node] = (first + 1) % nodes, waiting - 1, False
        for arc in range(start[node], start[node + 1]):
            if distance[node] + length[arc] < distance[head[arc]]:
                distance[head[arc]] = distance[node] + length[arc]
                if not is_queued[head[arc]]:
                    queue[(first + waiting) % nodes], is_queued[head[arc]] = head[arc], True
                    waiting += 1
    return distance


def network_simplex(network: Network) -> Flow:
    """POT's solver. It computes in floats, which are exact for whole numbers up to 2⁵³."""
    from ot import emd
    from scipy.sparse import coo_matrix

    supply, demand, sources, sinks, cost = network
    matrix = coo_matrix((cost, (sources, sinks)), shape=(len(supply), len(demand)))
    with warnings.catch_warnings(action="ignore"):  # a failure is only a warning there; the result code is checked
        plan, log = emd(
            supply.astype(float), demand.astype(float), matrix, 2**62, True, center_dual=False, check_marginals=False
        )
    if log["result_code"] != 1:
        raise SolveError(f"The network simplex failed: {log['warning']}.")
    used = plan.data > 0
    row, column, amount = (values[used].astype(np.int64) for values in (plan.row, plan.col, plan.data))
    return Flow(row, column, amount, log["u"], log["v"])
