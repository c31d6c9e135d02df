"""From the table that the user named to the model that the algorithms see."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from reward_design.arrays import Bools, Floats, Ints, Sparse
from reward_design.problem import csr, graph
from reward_design.problem.frozen import freeze
from reward_design.problem.loops import with_costly_loops
from reward_design.problem.model import Model
from reward_design.problem.site import Site
from reward_design.problem.table import Table


def site_matrix(table: Table, sites: Sequence[Site]) -> Sparse:
    """The table's pairs by sites: each site's effect, wherever it applies."""
    places = [(state, site.action) for site in sites for state in site.places]
    spans = [table.find_pairs(*at, "sites") if table.has(*at) else range(0) for at in places]
    column = np.repeat(np.arange(len(sites)), [len(site.places) for site in sites])
    column = np.repeat(column, [len(span) for span in spans])
    pairs = np.array([pair for span in spans for pair in span], np.int64)
    effect = np.array([site.effect for site in sites], np.float64)
    return csr.from_entries(pairs, column, effect[column], (table.n_pairs, len(sites)))


def build_model(
    table: Table,
    sites: Sequence[Site],
    discount: float,
    horizon: int | None,
    budget: float,
    counts: str,
) -> Model:
    """Fold in the discount, unroll the horizon, and keep the states that can be reached."""
    paying = site_matrix(table, sites)
    at_site = np.diff(paying.indptr) > 0
    leader = at_site.astype(np.float64) if table.leader is None else table.leader
    flow = table.transitions * discount
    must_end = discount == 1 and horizon is None
    if must_end:
        resting = _resting(table, at_site | (leader != 0) | (table.reward != 0))
        flow.data[np.repeat(resting, np.diff(flow.indptr))] = 0
    flow = csr.canonical(flow)

    if horizon is None:
        states, step = np.flatnonzero(graph.reachable(table.first, flow, table.start)), None
    else:
        layers = graph.layers(table.first, flow, np.flatnonzero(table.start), horizon)
        states = np.concatenate(layers)
        step = csr.owners(csr.offsets(np.array([len(layer) for layer in layers])))
    pairs = csr.members(table.first, states)
    first = csr.offsets(np.diff(table.first)[states])
    start: Floats = table.start[states]
    if step is not None:
        start[step > 0] = 0
    model = Model(
        first=first,
        flow=_renumbered(flow[pairs], first, states, step),
        start=start,
        reward=table.reward[pairs],
        leader=leader[pairs],
        sites=csr.canonical(paying[pairs]),
        cost=np.array([site.cost for site in sites]),
        cap=np.array([np.inf if site.max is None else site.max for site in sites]),
        whole=np.array([site.whole for site in sites]),
        grain=np.array([site.step or 0.0 for site in sites]),
        budget=budget,
        source_state=states,
        source_pair=pairs,
        step=step,
    )
    if must_end:
        ends = (resting | (table.ends >= graph.NEGLIGIBLE))[pairs]
        model = with_costly_loops(model, ends, sites, counts, lambda k: table.place(pairs[k]))
    freeze(*vars(model).values())
    return model


def _resting(table: Table, pays: Bools) -> Bools:
    """The pairs of the absorbing states that pay nothing."""
    pair = csr.owners(table.transitions.indptr)
    restless = pays | (table.ends >= graph.NEGLIGIBLE)
    restless[pair[table.transitions.indices != table.owner[pair]]] = True
    return ~np.logical_or.reduceat(restless, table.first[:-1])[table.owner]


def _renumbered(rows: Sparse, first: Ints, states: Ints, step: Ints | None) -> Sparse:
    """The model's flow, from its rows with the table's states as columns."""
    width = rows.shape[1]
    data, bounds = rows.data, rows.indptr
    if step is None:
        index = np.empty(width, np.int64)
        index[states] = np.arange(len(states))
        columns = index[rows.indices]
    else:
        bounds = np.minimum(bounds, bounds[first[np.searchsorted(step, step[-1])]])
        data = data[: bounds[-1]]  # nothing follows the last step
        wanted = np.repeat((step + 1) * width, np.diff(bounds[first])) + rows.indices[: len(data)]
        columns = np.searchsorted(step * width + states, wanted)
    return csr.canonical(csr_array((data, columns, bounds), shape=(rows.shape[0], len(states))))
