"""Other people's collections and graphs, where they lie beside the checkout."""

import json

import numpy as np
import pytest
from importers.test_import_samples import SAMPLES
from importers.test_import_samples import pytestmark as pytestmark
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import reward_design as rd
from reward_design.importers.bloodhound.reading import as_networks, read_collections
from reward_design.importers.source import Reader

HOUNDS = SAMPLES / "bloodhound"
GOAD = {"LORD.VARYS": 1, "ARYA.STARK": 4, "TYWIN.LANNISTER": 6}
SPECTEROPS = {"SVC_PAYADMIN": 1, "SCOTT": 4, "SRV-TARGET": 5}
KNOWN = {
    "specterops": ([99, 34, 219], [88, 94], [75, 78], SPECTEROPS),
    "goad_sharphound": ([44, 5, 172], [24, 29], [23, 26], GOAD),
    "ingest_v5.zip": ([16, 4, 30], [15, 16], [15, 15], {"ESID2": 2}),
    "ingest_v6": ([16, 4, 30], [15, 16], [15, 15], {"ESID2": 2}),
    "ingest_v6_adcs.zip": ([14, 2, 57], [3, 13], [3, 12], {"GARCIA": 2}),
}
"""Users, computers and groups; the accounts outside Tier Zero with a route to Domain Admins, and
the enabled ones; some shortest routes. Those through a domain are a step shorter than BloodHound's,
since a domain leads straight to its protected objects."""
NEVER_FOLLOWED = ("TrustedBy", "DelegatedEnrollmentAgent", "OIDGroupLink")


@pytest.mark.parametrize("name", KNOWN)
def test_known_answers_and_expected_edges(name):
    counts, routed, enabled, lengths = KNOWN[name]
    collections = read_collections([HOUNDS / name], Reader(None, []))
    [collection], [network] = collections.values(), as_networks(collections, []).values()
    assert [len(collection.marked[kind]) for kind in ("users", "computers", "groups")] == counts
    size, ids = len(network.ids), network.ids
    back = csr_array((np.ones(len(network.source)), (network.target, network.source)), (size, size))
    back.indices, back.indptr = back.indices.astype(np.int32), back.indptr.astype(np.int32)
    admins = [k for k, key in enumerate(ids) if key.endswith("-512")]
    steps = dijkstra(back, indices=admins, unweighted=True, min_only=True)
    listed = collection.marked["users"] | collection.marked["computers"]
    accounts = [k for k in listed if not network.tier_zero[k]]
    assert [np.isfinite(steps[accounts]).sum(), len(accounts)] == routed
    assert [np.isfinite(steps[network.footholds]).sum(), network.footholds.sum()] == enabled
    for who, length in lengths.items():
        named = [
            k for k, full in enumerate(network.names) if full.startswith((who + "@", who + "."))
        ]
        assert steps[named].tolist() == [length]
    for listing in (HOUNDS / "expected_edges").glob(name.removesuffix(".zip") + ".json"):
        have = [[ids[a], ids[b], network.labels[k]] for a, b, k in collection.edges().T.tolist()]
        wanted = [edge for edge in json.loads(listing.read_text()) if edge[2] not in NEVER_FOLLOWED]
        assert [edge for edge in wanted if edge not in have] == []


def test_each_sample_gets_its_own_proved_plan():
    paths = [*(HOUNDS / name for name in KNOWN if name != "ingest_v5.zip")]
    paths += [HOUNDS / "opengraph-minimal.json", *sorted((SAMPLES / "mulval").iterdir())]
    results = [rd.solve(rd.import_model(path, decoys=3)) for path in paths]
    assert {(result.status, result.bound_is_proven) for result in results} == {("optimal", True)}
    plans = {tuple(decoy.name for decoy in result.defence.decoys) for result in results}
    assert len(plans) == len(paths)
