"""BloodHound's collections and exports."""

import gzip
import json
import random
import re
import struct

import pytest
from importers.directories import (
    SECRET,
    SID,
    aces,
    answered,
    as_file,
    local,
    mill,
    refs,
    sid,
    thing,
    zipped,
)
from importers.support import content, follower_value, kept, refusal, write
from importers.test_import_corruption import damage

import reward_design as rd
from reward_design.cli import main
from reward_design.importers.bloodhound import archives, streams
from reward_design.importers.bloodhound.reading import read_collections
from reward_design.importers.bloodhound.tier_zero import tier_zero
from reward_design.importers.source import Reader

EVERYONE, AUTHENTICATED = "MILL.TEST-S-1-1-0", "MILL.TEST-S-1-5-11"


@pytest.fixture
def archive(tmp_path):
    return zipped(tmp_path / "mill.zip", mill())


@pytest.fixture
def read(tmp_path):
    """The collection with more objects of some types."""

    def collection(**more):
        files = {kind: mill().get(kind, []) + more.get(kind, []) for kind in mill() | more}
        [found] = read_collections([zipped(tmp_path / "c.zip", files)], Reader(None, [])).values()
        return found

    return collection


def short(collection, number):
    key = collection.directory.ids[number].removeprefix(f"{SID}-")
    return int(key) if key.isdecimal() else key


def edges(collection, kind):
    return {(short(collection, a), short(collection, b)) for a, b in collection.pairs(kind)}


def test_the_default_import(archive):
    problem = rd.import_model(archive)
    names = ["ANN", "BEN", "CAL", "HELPDESK", "DOMAIN USERS", "AUTHENTICATED USERS", "EVERYONE"]
    assert {s.name for s in problem.sites} == {"PC1.MILL.TEST", *(f"{n}@MILL.TEST" for n in names)}
    assert problem.objects["HELPDESK@MILL.TEST"] == (sid(1300), "Group")
    assert (problem.budget, {(s.max, s.whole) for s in problem.sites}) == (3, {(1, True)})
    pc = kept(0.6) * kept(1)
    member = kept(1) * kept(0.9) * pc
    assert follower_value(problem) == pytest.approx((pc + 2 * member + kept(0.9) * member) / 4)
    notes = " ".join(problem.notes)
    for phrase in ("4 of 6", "sessions of 1 of 2 computers", "gpos, ous", "ESC3", "placeholders"):
        assert phrase in notes


def test_every_packing_gives_the_same_problem(tmp_path, archive):
    folders = {name: tmp_path / name for name in ("loose", "wide", "zips", "lower")}
    for folder in folders.values():
        folder.mkdir()
    for k, (kind, objects) in enumerate(mill().items()):
        text = as_file(kind, objects)
        write(folders["loose"] / f"{k}.json.gz", gzip.compress(text.encode()))
        write(
            folders["wide"] / f"{k}.json", text, ("utf-16", "utf-32", "utf-8-sig", "utf-16-be")[k]
        )
        write(folders["lower"] / f"{k}.json", re.sub(r'"\w+":', lambda m: m[0].swapcase(), text))
        zipped(folders["zips"] / f"{k}.zip", {kind: objects})
    outer = zipped(tmp_path / "outer.zip", {"in/mill.zip": archive.read_bytes(), "._x.json": "\0"})
    expected = content(rd.import_model(archive))
    lists = [sorted(folders[name].iterdir()) for name in ("loose", "zips")]
    for given in (*folders.values(), *lists, outer):
        problem = rd.import_model(given)
        assert problem.objects == expected.objects
        assert follower_value(problem) == pytest.approx(follower_value(expected))


def test_only_names_ids_and_kinds_leave_a_collection(tmp_path, archive, capsys):
    problem, page, table = (str(tmp_path / name) for name in ("p.json", "p.html", "p.csv"))
    assert main(["import", str(archive), "--decoys", "1", "--site", "helpdesk", "-o", problem]) == 0
    assert main(["solve", problem, "--csv", table]) == 0
    assert main(["report", problem, "-o", page, "--time-limit", "0"]) == 0
    outputs = [*capsys.readouterr(), *(p.read_text("utf-8") for p in tmp_path.glob("p.*"))]
    assert sum("HELPDESK" in text for text in outputs) == 4
    assert not any("hunter" in text for text in outputs)


@pytest.mark.filterwarnings("ignore::reward_design.errors.InputWarning")
def test_damage_gives_a_message_that_quotes_no_property(tmp_path, archive):
    rng, whole, messages = random.Random(1), as_file("users", mill()["users"]).encode(), []
    for k in range(150):
        name, data = ("u.json", whole) if k % 3 else ("u.zip", archive.read_bytes())
        try:
            rd.import_model(write(tmp_path / name, damage(data, rng)), format="bloodhound")
        except rd.InputError as error:
            messages.append(str(error))
    assert len(messages) > 100
    assert [m for m in messages if "hunter" in m or not m.startswith(str(tmp_path))] == []


def test_local_groups_and_the_right_to_log_on(read):
    right = {"Privilege": "SeRemoteInteractiveLogonRight", **answered(refs(1101, f"{sid(7)}-544"))}
    groups = [local(7, 555, 1300, 1103, 1104), local(7, 544, 1104), local(7, 562, 1103)]
    policy = {"PSRemoteUsers": refs(1102), "AffectedComputers": refs(1201, 1202)}
    found = read(
        computers=[
            thing(7, "A", LocalGroups=groups, UserRights=[right]),
            thing(8, "B", RemoteDesktopUsers=answered(refs(1300))),
        ],
        ous=[thing("OU", "OU", GPOChanges=policy)],
    )
    assert edges(found, "CanRDP") == {(1101, 7), (1104, 7), (1300, 8)}
    assert edges(found, "AdminTo") == {(1300, 1201), (1104, 7)}
    assert edges(found, "ExecuteDCOM") == {(1103, 7)}
    assert edges(found, "CanPSRemote") == {(1102, 1201), (1102, 1202)}
    assert {(513, AUTHENTICATED), (AUTHENTICATED, EVERYONE)} < edges(found, "MemberOf")


@pytest.mark.parametrize(
    ("first", "second", "holders"),
    [
        (1300, 1300, {1300}),
        (1300, 1301, {1102}),
        (1300, 1103, set()),
        (EVERYONE, 1103, {1103}),
        (1302, 1303, {1302, 1303}),  # each is a member of the other
    ],
)
def test_replication_needs_both_rights(read, first, second, holders):
    rights = (first, "GetChanges"), (second, "GetChangesAll"), (second, "GetChangesInFilteredSet")
    members = {1301: (1102, 1104), 1302: (1303,), 1303: (1302, 1104)}
    found = read(
        domains=[thing(SID, "MILL.TEST", *rights)],
        groups=[thing(rid, f"G{rid}", Members=refs(*inside)) for rid, inside in members.items()],
        computers=[thing(7, "A", properties={"haslaps": True})],
    )
    assert edges(found, "DCSync") == {(holder, SID) for holder in holders}
    assert edges(found, "SyncLAPSPassword") == {(holder, 7) for holder in holders}


@pytest.mark.parametrize(
    ("template", "store", "registry", "abusers"),
    [
        ({}, "aa", None, {1102}),
        ({"schemaversion": 1, "authorizedsignatures": 1}, "aa", None, {1102}),
        ({"authorizedsignatures": 1}, "aa", None, set()),
        ({"requiresmanagerapproval": True}, "aa", None, set()),
        ({"authenticationenabled": False}, "aa", None, set()),
        ({}, "another", None, set()),
        ({}, "aa", 1103, {1103}),
    ],
)
def test_certificate_abuse(read, template, store, registry, abusers):
    flags = {"enrolleesuppliessubject": True, "authenticationenabled": True, "schemaversion": 2}
    security = {"Collected": bool(registry), "Data": aces((registry or 1, "Enroll"))}
    authority = thing(
        *("CA", "CA", (1300, "Enroll")),
        properties={"certthumbprint": "AA", "certchain": ["AA", "BB"]},
        HostingComputer=sid(1202),
        EnabledCertTemplates=refs("T"),
        CARegistryData={"CASecurity": security},
    )
    rights = (1102, "Enroll"), (1103, "GenericAll")
    found = read(
        enterprisecas=[authority],
        certtemplates=[thing("T", "T", *rights, properties=flags | template)],
        rootcas=[thing("R", "R", properties={"certthumbprint": "BB"}, DomainSID=SID)],
        ntauthstores=[thing("N", "N", properties={"certthumbprints": [store]}, DomainSID=SID)],
    )
    assert edges(found, "ADCSESC1") == {(abuser, SID) for abuser in abusers}
    assert edges(found, "GoldenCert") == ({(1202, SID)} if store == "aa" else set())


def test_trusts_and_delegation(read):
    def trust(other, direction, kind, **more):
        return {"TargetDomainSid": other, "TrustDirection": direction, "TrustType": kind, **more}

    trusts = [
        trust("KID", 3, 0),
        trust("OPEN", "Outbound", "Forest", SidFilteringEnabled=False),
        trust("SHUT", "Bidirectional", "External", SidFilteringEnabled=True),
        trust("TGT", "Inbound", "Forest", TGTDelegationEnabled=True),
    ]
    loose = {"unconstraineddelegation": True}
    found = read(
        domains=[thing(SID, "MILL.TEST", Trusts=trusts)],
        computers=[thing(7, "A", properties=loose), thing(8, "B", properties=loose, IsDC=True)],
    )
    assert edges(found, "SameForestTrust") == {(SID, "KID"), ("KID", SID)}
    assert edges(found, "SpoofSIDHistory") == {("OPEN", SID)}
    assert edges(found, "AbuseTGTDelegation") == {("TGT", SID)}
    assert (edges(found, "CoerceToTGT"), edges(found, "DCFor")) == ({(7, SID)}, {(8, SID)})


def test_tier_zero_takes_in_members_containers_and_policies(read):
    found = read(
        groups=[thing(519, "EA", Members=refs(1301)), thing(1301, "G", Members=refs(1104))],
        ous=[
            thing("TOP", "TOP", ChildObjects=refs("OU"), Links=[{"GUID": "gpo"}]),
            thing("OU", "OU", ChildObjects=refs(1104, 1103)),
            thing("STAFF", "STAFF", ChildObjects=refs(1101), Links=[{"Guid": "other"}]),
        ],
    )
    expected = {SID, 512, 1100, 519, 1301, 1104, "OU", "TOP", "GPO"}
    assert {short(found, number) for number in tier_zero(found)} == expected


def test_choosing_by_name_id_pattern_and_kind(archive):
    def chosen(**options):
        problem = rd.import_model(archive, **options)
        starts = (s for s, share in zip(problem.states, problem.table.start, strict=True) if share)
        return [sorted(n[:3] for n in names) for names in (starts, [s.name for s in problem.sites])]

    assert chosen(start="kind:User", sites="Computer") == [["ANN", "BEN", "CAL"], ["PC1"]]
    assert chosen(start=[sid(1103), "pc1"], sites="*n@mill*") == [["CAL", "PC1"], ["ANN"]]
    assert chosen(goals="helpdesk", sites="User") == [["ANN", "BEN", "CAL"]] * 2
    assert chosen(goals="Tier Zero") == chosen()
    assert "Did you mean 'HELPDESK@MILL.TEST'" in refusal(archive, goals="HELPDSK@MILL.TEST")
    assert "no candidate can be reached" in refusal(archive, sites="dee")
    assert "no route leads to a goal" in refusal(archive, start="dee")
    assert "every start is a goal" in refusal(archive, start="root")


def test_a_collection_with_no_route_says_what_it_lacks(tmp_path):
    files = {"users": [thing(1101, "ANN")], "domains": [thing(SID, "")]}
    assert re.search(
        "no route.*Not collected.*computers", refusal(zipped(tmp_path / "c.zip", files))
    )
    with pytest.raises(rd.InputError, match=r"BloodHound data.*reward-design import"):
        rd.load(write(tmp_path / "users.json", USERS))


def test_probabilities_by_kind_of_edge(archive):
    problem = rd.import_model(
        archive, start="ben", success=0.3, step_probabilities={"adminto": 0.7}
    )
    assert follower_value(problem) == pytest.approx(kept(1) ** 2 * kept(0.7) * kept(0.3))
    assert "Did you mean 'AdminTo'" in refusal(archive, step_probabilities={"AdmnTo": 1})


def test_collections_of_one_domain_are_scenarios(tmp_path, archive):
    later = mill()
    later["groups"][2]["Members"] = refs(1102, 1104)
    problem = rd.import_model([archive, zipped(tmp_path / "later.zip", later)], decoys=1)
    assert [scenario.name for scenario in problem.scenarios] == ["mill", "later"]
    assert [round(1 / world.table.start.max()) for world in problem.worlds] == [4, 3]
    rd.save(problem, tmp_path / "p.yaml")
    assert rd.load(tmp_path / "p.yaml") == problem
    with pytest.warns(rd.InputWarning, match="name the collections one by one"):
        assert not rd.import_model(tmp_path).scenarios


def test_objects_that_share_a_name_stay_apart(tmp_path):
    files = mill()
    files["users"][2]["Properties"]["name"] = "ANN@MILL.TEST"
    problem = rd.import_model(zipped(tmp_path / "c.zip", files), sites="ann")
    assert [s.name for s in problem.sites] == [f"ANN@MILL.TEST ({sid(r)})" for r in (1101, 1102)]


def test_a_cypher_export_and_opengraph(tmp_path):
    kinds = {"ANN": "User", "PC1": "Computer", "DA": "Group"}
    links = [("ANN", "AdminTo", "PC1"), ("PC1", "HasSession", "DA"), ("ANN", "Enroll", "DA")]
    nodes = {
        name[0]: {"label": name, "kind": kind, "objectId": f"id-{name}", "isTierZero": name == "DA"}
        for name, kind in kinds.items()
    }
    arcs = [{"source": a[0], "target": b[0], "kind": kind} for a, kind, b in links]
    cypher = {"data": {"nodes": nodes, "edges": arcs}}
    graph = {
        "edges": [
            {"kind": kind, "start": {"value": f"id-{a}"}, "end": {"value": b, "match_by": "name"}}
            for a, kind, b in links
        ],
        "nodes": [
            {"id": f"id-{name}", "kinds": [kind, "Base", *["Tag_Tier_Zero"] * (name == "DA")]}
            | {"properties": {"name": name, "description": SECRET}}
            for name, kind in kinds.items()
        ],
    }
    first, second = (
        content(rd.import_model(write(tmp_path / "g.json", json.dumps(document))))
        for document in (cypher, {"metadata": {"source_kind": "X"}, "graph": graph})
    )
    assert first == second
    assert first.objects["PC1"] == ("id-PC1", "Computer")
    assert follower_value(first) == pytest.approx(kept(1) * kept(0.6) * (1 + kept(0.9)) / 2)
    arcs[1]["target"] = "nobody"
    assert "edge 2 needs" in refusal(write(tmp_path / "g.json", json.dumps(cypher)))


USERS = as_file("users", mill()["users"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (USERS[:-40], "cut short"),
        (USERS[: USERS.index("}") + 1], "cut short"),
        (USERS.replace('"userpassword"', "oops"), "not valid JSON"),
        (as_file("users", mill()["users"], version=4), "of version 4, and only versions 5 and 6"),
        (as_file("users", [{"Name": 1}], version=4), "of version 4"),
        ('{"users": [], "meta": {"type": "users", "version": 3}}', "of version 3 or older"),
        (as_file("users", [{"ObjectIdentifier": [SECRET]}]), "object 1 is not laid out"),
        ('{"data": []}', "no 'meta'"),
        ('{"data": [' + '{"a":[' * 100_000 + "}", "nested deeper than the limit of 64"),
    ],
    ids=range(9),
)
def test_refusals(tmp_path, text, message):
    for path in (write(tmp_path / "u.json", text), zipped(tmp_path / "u.zip", {"u.json": text})):
        assert message in (said := refusal(path))
        assert "u.json" in said
        assert "hunter" not in said


def test_brackets_in_text_are_not_nesting(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK", 7)
    files = mill()
    files["users"][0]["Properties"]["description"] = '\\"[{\\' * 100
    assert len(rd.import_model(zipped(tmp_path / "c.zip", files)).sites) == 8


def test_archives_past_the_limits(tmp_path, archive, monkeypatch):
    data = archive.read_bytes()
    assert "damaged or cut short" in refusal(write(tmp_path / "cut.zip", data[:-30]))
    entry = data.index(b"PK\x01\x02")
    huge = data[: entry + 24] + struct.pack("<I", 2**31) + data[entry + 28 :]
    assert "300 times its size" in refusal(write(tmp_path / "huge.zip", huge))
    locked = data[: entry + 8] + b"\x01" + data[entry + 9 :]
    assert "password" in refusal(write(tmp_path / "locked.zip", locked))
    for _ in range(3):
        data = zipped(tmp_path / "deep.zip", {"again.zip": data}).read_bytes()
    assert "nested 3 deep at most" in refusal(tmp_path / "deep.zip")
    monkeypatch.setattr(streams, "MOST_OBJECT_BYTES", 2**19)
    wide = write(tmp_path / "wide.json", as_file("users", [thing(1, "x" * 2**21)]))
    assert "one object is larger than the limit" in refusal(wide)
    monkeypatch.setattr(archives, "MOST_BYTES", 1000)
    assert "unpacks to more than the limit" in refusal(archive)
