"""Files as collectors write them, in any order, with exports beside them."""

import io
import json
import random

import pytest
from importers.directories import SECRET, as_file, imported, mill, reached, refs, sid, thing, zipped
from importers.support import content, refusal, write

import reward_design as rd
from reward_design.importers.bloodhound import streams

AZURE = as_file("azure", [{"kind": "AZUser", "data": {"id": "1"}}], version=5)


def node(key, *kinds, **properties):
    return {"id": key, "kinds": list(kinds or ["Thing"]), "properties": properties}


def edge(start, end, kind="X_Owns", **properties):
    start, end = ({"value": one} if isinstance(one, str) else one for one in (start, end))
    return {"start": start, "end": end, "kind": kind, "properties": properties}


def named(name, **more):
    return {"match_by": "name", "value": name, **more}


def having(**properties):
    matchers = [{"key": k, "operator": "equals", "value": v} for k, v in properties.items()]
    return {"match_by": "property", "property_matchers": matchers}


def graph(nodes=(), edges=()):
    return json.dumps({"graph": {"nodes": list(nodes), "edges": list(edges)}})


def guarded(network):
    return {name for name, is_in in zip(network.names, network.tier_zero, strict=True) if is_in}


def test_any_order_of_files_and_objects_gives_the_same_problem(tmp_path):
    def shuffled(items):
        return rng.sample(items, len(items))

    rng, problems, files = random.Random(1), [], mill()
    files["users"][4]["Properties"]["email"] = "dee@mill.test"
    files["users"].append(thing(1102, "BENNY@MILL.TEST", (1103, "GenericAll"), (1103, "Owns")))
    links = [edge(having(email="dee@mill.test"), named("CI")), edge("ci", named("root@mill.test"))]
    for trial in range(8):
        texts = [as_file(kind, shuffled(objects)) for kind, objects in files.items()]
        texts += [graph(edges=shuffled(links)), graph([node("ci", name="ci")])]
        texts.append(graph([node(sid(1101), "Person", name="Ann")]))
        (folder := tmp_path / str(trial)).mkdir()
        paths = [write(folder / f"{k}.json", text) for k, text in enumerate(shuffled(texts))]
        problems.append(rd.import_model(folder if trial % 2 else paths))
    assert all(content(problem) == content(problems[0]) for problem in problems)
    assert "5 of 6" in " ".join(problems[0].notes)
    assert problems[0].objects["ANN@MILL.TEST"] == (sid(1101), "User")


def test_marks_add_to_tier_zero(tmp_path):
    usual = guarded(imported(tmp_path, mill())[0])
    vault = {"label": "vault", "objectId": "v", "isTierZero": True}
    admins = {"label": "DA", "objectId": sid(512), "isTierZero": False}
    cypher = json.dumps({"data": {"nodes": {"1": vault, "2": admins}, "edges": []}})
    for marks in (cypher, graph([node("v", "Tag_Tier_Zero", name="vault")])):
        assert guarded(imported(tmp_path, mill() | {"m.json": marks})[0]) == usual | {"vault"}
    assert guarded(imported(tmp_path, {"m.json": cypher})[0]) == {"vault"}


def test_an_export_belongs_to_each_scenario(tmp_path):
    paths = [zipped(tmp_path / f"{month}.zip", mill()) for month in ("may", "june")]
    paths.insert(1, write(tmp_path / "g.json", graph(edges=[edge(sid(1104), sid(1100))])))
    problem = rd.import_model(paths)
    assert [scenario.name for scenario in problem.scenarios] == ["may", "june"]
    assert " ".join(problem.notes).count("5 of 6") == 2


def test_edges_that_cannot_be_traversed(tmp_path):
    edges = [
        edge("a", "yes", traversable=True),
        edge("a", "unsaid"),
        edge("a", "no", traversable=False),
        edge("a", "spelled", Traversable="false"),
        edge("a", "entra", "AZMGDirectory_ReadWrite_All"),
        edge("a", "declared", "X_Reads"),
    ]
    kinds = [{"name": "X_Reads", "is_traversable": False}, {"name": "X_Owns"}]
    schema = json.dumps({"schema": {}, "relationship_kinds": kinds})
    network, _ = imported(tmp_path, {"g.json": graph(edges=edges), "schema.json": schema})
    assert reached(network, "a") == {"a", "yes", "unsaid"}


def test_case_tells_ids_apart_unless_they_are_sids_or_guids(tmp_path):
    guid = "0a1b2c3d-0000-4000-8000-00000000000f"
    edges = [edge("kQa", guid), edge(guid.upper(), sid(1104).lower()), edge("kQA", "KQA")]
    network, _ = imported(tmp_path, mill() | {"g.json": graph(edges=edges)})
    assert reached(network, "kQA (kQA)") == {"kQA (kQA)", "KQA (KQA)"}
    assert "DEE@MILL.TEST" in reached(network, "kQa (kQa)")
    assert "KQA (KQA)" not in reached(network, "kQa (kQa)")


def test_matching_by_properties_and_kinds(tmp_path):
    nodes = [
        node("a", "Thing", "Robot", name="twin", team="red", active=True, secret=SECRET),
        node("b", name="twin", team="red", active=1, tags=["x"]),
        node("v"),
    ]

    def sources(start):
        network, _ = imported(tmp_path, {"g.json": graph(nodes, [edge(start, "v")])})
        return [network.ids[k] for k in network.source]

    assert sources(having(team="red", active=True)) == ["a"]
    assert sources(having(name="TWIN", active=1)) == ["b"]
    assert sources(named("twin", kind="Robot")) == ["a"]
    assert sources(having(objectid="b")) == ["b"]
    assert sources(named("twin", kind="Printer")) == ["TWIN"]
    with pytest.warns(rd.InputWarning, match="matches no node, the first being edge 1") as caught:
        assert sources(having(secret=SECRET + "?")) == []
    assert "hunter" not in str(caught[0].message)
    with pytest.raises(rd.InputError, match="edge 1 matches 2 nodes"):
        sources(having(team="red"))
    with pytest.raises(rd.InputError, match="edge 1 needs"):
        sources(having(team=["red"]))


def test_files_with_random_names(tmp_path):
    expected = content(rd.import_model(zipped(tmp_path / "mill.zip", mill())))
    files = {f"2026_q{k}w.e{k}": as_file(*pair) for k, pair in enumerate(mill().items())}
    spare = as_file("users", [thing(1100, "ROOT", (1104, "GenericAll"))])
    files |= {"cache.bin": '{"IdToTypeCache": {}}', "users.json.bak": spare}
    (loose := tmp_path / "loose").mkdir()
    for name, text in files.items():
        write(loose / name, text, "utf-16")
    (holder := tmp_path / "holder").mkdir()
    archive = zipped(holder / "2026_z9x.c8v", files)
    outer = zipped(tmp_path / "outer.zip", {archive.name: archive.read_bytes()})
    for given in (loose, archive, holder, outer):
        assert content(rd.import_model(given)) == expected


def test_bare_ids_and_empty_entries(tmp_path):
    files = mill()
    files["users"][4] |= {"AllowedToDelegate": [sid(1201), None], "SPNTargets": [{}]}
    files["users"] += [{}, None, {"ObjectIdentifier": None, "Properties": {"name": "LOST"}}]
    files["groups"][2] |= {"Aces": [{}, None], "Members": [sid(1103), {}, *refs(1102)]}
    network, notes = imported(tmp_path, files)
    for name in ("DEE", "CAL", "BEN"):
        assert "ROOT@MILL.TEST" in reached(network, f"{name}@MILL.TEST")
    assert "3 objects without an id" in notes


def test_azurehound_gets_one_message(tmp_path, recwarn):
    for path in (write(tmp_path / "a.json", AZURE), zipped(tmp_path / "a.zip", {"a.json": AZURE})):
        assert "export the result of a Cypher query" in refusal(path)
    assert not recwarn
    with pytest.warns(rd.InputWarning, match="AzureHound's output"):
        assert rd.import_model([path, zipped(tmp_path / "mill.zip", mill())]).sites


def items(text, encoding="utf-8"):
    data = text.encode(encoding, "surrogatepass")
    return list(streams.Document("f", lambda: io.BytesIO(data), None).items("data"))


@pytest.mark.parametrize("chunk", [5, 16, 100])
def test_any_text_is_read_in_pieces_of_any_size(monkeypatch, chunk):
    monkeypatch.setattr(streams, "_CHUNK", chunk)
    rng, pieces = random.Random(chunk), [*'\\\\"[]{},aé', "\ud83d", "\ude00", "\\udc00", "😀"]
    for _ in range(30):
        words = ["".join(rng.choices(pieces, k=rng.randrange(9))) for _ in range(6)]
        whole = [w.encode("utf-16", "surrogatepass").decode("utf-16", "replace") for w in words]
        text = json.dumps({"data": [words[0], {"a": words[1:]}, words[1]]})
        assert items(text) == [whole[0], {"a": whole[1:]}, whole[1]]


def test_what_the_parser_cannot_take_is_read_all_the_same():
    assert items('{"data": ["a\udc00"]}', "utf-16") == ["a?"]
    assert items('{"data": [[' + "7" * 5000 + '], "after"]}')[1] == "after"


@pytest.mark.parametrize(
    ("opening", "unit"),
    [('{"a":"', "x"), ('"', "x"), ('{"a":"', "\\\\"), ('{"a":[', "0,"), ("[", "[],"), ("", "7")],
)
def test_an_endless_object_is_refused_before_the_parser_sees_it(monkeypatch, opening, unit):
    class Endless(io.BytesIO):
        def read(self, size):
            return super().read(size) or unit.encode() * (size // len(unit))

    monkeypatch.setattr(streams, "MOST_OBJECT_BYTES", 2**16)
    monkeypatch.setattr(streams, "MOST_OBJECT_VALUES", 2**10)
    stream = streams._Guarded("f", Endless(f'{{"data":[{opening}'.encode()), "utf-8", 2)
    assert len(stream.read(2**10)) < 20
    with pytest.raises(rd.InputError, match="one object is larger than the limit"):
        stream.read(2**10)
    assert stream.position < (2**12 if "," in unit else 2**17)


def test_many_small_objects_are_within_the_limit(monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK", 64)
    monkeypatch.setattr(streams, "MOST_OBJECT_BYTES", 200)
    for entry in ("bare-id", {"a": [1, "b"]}):
        assert items(json.dumps({"data": [entry] * 500})) == [entry] * 500
