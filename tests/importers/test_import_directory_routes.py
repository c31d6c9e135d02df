"""Which routes a directory has: trusts, inheritance, disabled accounts and Tier Zero."""

import itertools
import random

import numpy as np
import pytest
from importers.directories import (
    SID,
    answered,
    imported,
    local,
    mill,
    reached,
    refs,
    sid,
    thing,
    zipped,
)

import reward_design as rd
from reward_design.importers.attack.edge_kinds import is_fixed_membership

OFF = {"enabled": False}


def domain(number):
    return f"S-1-5-21-7-7-{number}"


def trusting(count, trusts):
    """Each domain has a user, and a vault for a group that holds its Authenticated Users."""
    files = {"users": [], "groups": [], "domains": []}
    for own in range(count):
        listed = [
            {"TargetDomainSid": domain(other), "TrustDirection": direction, "TrustType": form}
            for a, b, form in trusts
            for one, other, direction in ((a, b, "Outbound"), (b, a, "Inbound"))
            if one == own
        ]
        key, wide = domain(own), f"D{own}-S-1-5-11"
        files["domains"].append(thing(key, f"D{own}", Trusts=listed))
        primary = f"{key}-{(513, 515, 1400)[own % 3]}"
        files["users"].append(thing(f"{key}-1100", f"USER{own}", PrimaryGroupSID=primary))
        files["groups"].append(thing(f"{key}-1200", f"INNER{own}", Members=refs(wide)))
        files["groups"].append(thing(f"{key}-1201", f"VAULT{own}", Members=refs(f"{key}-1200")))
    return files


def admits(host, guest, trusts):
    """Whether some chain of trusts is valid, by listing them all."""
    chains = [(host, [])]
    for at, forms in chains:
        if forms.count("Forest") > 1 or ("External" in forms and len(forms) > 1):
            continue
        if at == guest:
            return True
        chains += [(b, [*forms, form]) for a, b, form in trusts if a == at and len(forms) < 5]
    return False


@pytest.mark.parametrize("seed", range(25))
def test_accounts_are_authenticated_wherever_their_domain_is_trusted(tmp_path, seed):
    rng, trusts = random.Random(seed), []
    for a, b in rng.sample(list(itertools.combinations(range(5), 2)), rng.randint(2, 5)):
        form = rng.choice(["ParentChild", "ParentChild", "Forest", "External"])
        trusts += rng.choice([[(a, b, form)], [(b, a, form)], [(a, b, form), (b, a, form)]])
    network, _ = imported(tmp_path, trusting(5, trusts))
    for guest in range(5):
        vaults = {name for name in reached(network, f"USER{guest}") if name.startswith("VAULT")}
        assert vaults == {f"VAULT{host}" for host in range(5) if admits(host, guest, trusts)}


def test_a_trust_says_itself_whether_it_is_transitive(tmp_path):
    files = trusting(3, [(0, 1, "External"), (1, 2, "ParentChild")])
    assert "VAULT0" not in reached(imported(tmp_path, files)[0], "USER2")
    for trust in (trust for one in files["domains"] for trust in one["Trusts"]):
        trust["IsTransitive"] = True
    assert "VAULT0" in reached(imported(tmp_path, files)[0], "USER2")


def test_rights_for_everyone_in_a_domain_that_was_not_collected(tmp_path):
    trust = {"TargetDomainSid": domain(1), "TargetDomainName": "TOP.TEST", "TrustType": 0}
    files = mill()
    files["domains"][0]["Trusts"] = [trust | {"TrustDirection": 3}]
    files["gpos"] = [thing("G", "SHARED", ("TOP.TEST-S-1-1-0", "GenericWrite"))]
    assert "SHARED" in reached(imported(tmp_path, files)[0], "DEE@MILL.TEST")


@pytest.mark.parametrize("seed", range(25))
def test_inheritance_against_a_walk_up_the_tree(tmp_path, seed):
    rng = random.Random(seed)
    units, users = [f"OU{k}" for k in range(6)], [f"U{k}" for k in range(10)]
    parent = {unit: rng.choice(["TOP", *units[:k][-2:]]) for k, unit in enumerate(units)}
    parent |= {user: rng.choice(units) for user in users}
    blocking, protected = rng.sample(units, 2), rng.sample(units + users, 4)
    enforced = {scope: rng.random() < 0.3 for scope in ["TOP", *units]}

    def entry(name):
        rights = (f"OWNER-{name}", "WriteDacl"), (f"LINKER-{name}", "WriteGPLink")
        fields = {"IsACLProtected": name in protected, "ContainedBy": parent.get(name)}
        if name in enforced:
            fields["Links"] = [{"GUID": f"GPO-{name}", "IsEnforced": enforced[name]}]
        flags = {"blocksinheritance": name in blocking}
        return thing(name, name, *rights, properties=flags, **fields)

    def below(scope, obstacles):
        found = set()
        for user in users:
            at = user
            while at not in (scope, "TOP", *obstacles):
                at = parent[at]
            found |= {user} if at == scope else set()
        return found

    files = {"domains": ["TOP"], "ous": units, "users": users}
    network, _ = imported(tmp_path, {kind: list(map(entry, files[kind])) for kind in files})
    for scope in enforced:
        expected = {
            "OWNER": below(scope, [] if scope == "TOP" else protected),
            "LINKER": below(scope, []),
            "GPO": below(scope, [] if enforced[scope] else blocking),
        }
        assert {who: reached(network, f"{who}-{scope}") & {*users} for who in expected} == expected


@pytest.mark.parametrize("is_enforced", [False, True])
def test_a_blocked_policy_is_outside_tier_zero_and_makes_no_administrator(tmp_path, is_enforced):
    changes = {"LocalAdmins": refs(1104), "AffectedComputers": refs(1201, 1202)}
    links = [{"GUID": "GPO", "IsEnforced": is_enforced}]
    units = [
        thing("A", "A", ChildObjects=refs("B", 1202), Links=links, GPOChanges=changes),
        thing("B", "B", ChildObjects=refs(1100, 1201), properties={"blocksinheritance": True}),
    ]
    network, notes = imported(tmp_path, mill() | {"ous": units})
    assert network.tier_zero[network.names.index("GPO")] == is_enforced
    assert ("PC1.MILL.TEST" in reached(network, "DEE@MILL.TEST")) == is_enforced
    assert "PC2.MILL.TEST" in reached(network, "DEE@MILL.TEST")
    assert ("limits 1 policy link" in notes) != is_enforced


def test_a_policy_that_reaches_a_controller_holds_the_domain(tmp_path):
    files = mill()
    files["domains"][0] |= {"ChildObjects": refs("B", 1202), "Links": [{"GUID": "GPO"}]}
    files["ous"] = [thing("B", "B", ChildObjects=refs(1104), properties={"blocksinheritance": 1})]
    assert "DEE@MILL.TEST" not in reached(imported(tmp_path, files)[0], "GPO")
    files["computers"][1]["PrimaryGroupSID"] = sid(516)
    assert "DEE@MILL.TEST" in reached(imported(tmp_path, files)[0], "GPO")


@pytest.mark.parametrize(
    ("right", "is_route"),
    [
        *[(right, False) for right in ("ForceChangePassword", "AllExtendedRights", "WriteSPN")],
        *[(right, True) for right in ("GenericAll", "WriteDacl", "WriteAccountRestrictions")],
    ],
)
def test_only_a_right_that_enables_leads_to_a_disabled_account(tmp_path, right, is_route):
    files = mill()
    files["users"][2] = thing(1102, "BEN", (1104, right), properties=OFF)
    network, notes = imported(tmp_path, files)
    assert ("ROOT@MILL.TEST" in reached(network, "DEE@MILL.TEST")) == is_route
    assert "ROOT@MILL.TEST" in reached(network, "BEN")
    assert not network.footholds[network.names.index("BEN")]
    assert "leave out 1 disabled account" in notes


def test_a_disabled_computer_and_the_session_of_a_disabled_user(tmp_path):
    for kind in ("computers", "users"):
        files = mill()
        files[kind][0]["Properties"] |= OFF
        assert "ROOT@MILL.TEST" not in reached(imported(tmp_path, files)[0], "ANN@MILL.TEST")


@pytest.mark.parametrize(
    ("right", "is_route"), [("AutoEnroll", False), ("Self", False), ("WRITEDACL", True)]
)
def test_only_known_rights_are_followed(tmp_path, right, is_route):
    network, notes = imported(tmp_path, mill() | {"gpos": [thing("G", "G", (1104, right))]})
    assert ("G" in reached(network, "DEE@MILL.TEST")) == is_route
    assert (f"not followed: '{right}'" in notes) != is_route


@pytest.mark.parametrize("right", [None, "", "Generic\nAll"])
def test_an_unreadable_right_is_noted(tmp_path, right):
    _, notes = imported(tmp_path, mill() | {"gpos": [thing("G", "G", (1104, right))]})
    assert "not followed: '(unreadable)'" in notes


@pytest.mark.parametrize(("host", "is_running"), [(None, False), (7, False), (1202, True)])
def test_certificate_abuse_needs_an_enabled_host(tmp_path, host, is_running):
    own = {"certthumbprint": "AA"}
    flags = {"enrolleesuppliessubject": True, "authenticationenabled": True}
    fields = {"HostingComputer": sid(host), "EnabledCertTemplates": refs("T")}
    files = mill() | {
        "enterprisecas": [thing("CA", "CA", (513, "Enroll"), properties=own, **fields)],
        "certtemplates": [thing("T", "T", (513, "Enroll"), properties=flags)],
        "rootcas": [thing("R", "R", properties=own, DomainSID=SID)],
        "ntauthstores": [thing("N", "N", properties={"certthumbprints": ["AA"]}, DomainSID=SID)],
    }
    files["computers"].append(thing(7, "OLD", properties=OFF))
    network, notes = imported(tmp_path, files)
    assert ("MILL.TEST" in reached(network, "DEE@MILL.TEST")) == is_running
    assert "MILL.TEST" not in reached(network, "OLD")
    assert ("the host of 1 of 1" in notes) == (host is None)


def test_the_account_for_single_sign_on_is_in_tier_zero(tmp_path):
    files = mill()
    files["computers"] += [
        thing(7, "AZUREADSSOACC.MILL.TEST"),
        thing(8, "RENAMED", properties={"samaccountname": "AzureADSSOAcc$"}),
        thing(9, "AZUREADSSOACC2.MILL.TEST"),
    ]
    network, _ = imported(tmp_path, files)
    guarded = {network.ids[k] for k in np.flatnonzero(network.tier_zero)}
    assert guarded == {SID, *map(sid, (512, 1100, 7, 8))}


@pytest.mark.parametrize(
    ("answers", "is_whole"),
    [
        ({544: True, 555: True, 546: False}, True),
        ({544: False, 546: True}, False),
        ({544: True, 580: False}, False),
        ({555: True}, False),
    ],
)
def test_a_host_that_answered_in_part_is_not_collected(tmp_path, answers, is_whole):
    groups = [local(7, rid) | {"Collected": given} for rid, given in answers.items()]
    sessions = {"Sessions": answered([]), "PrivilegedSessions": answered([], is_whole)}
    _, notes = imported(tmp_path, {"computers": [thing(7, "A", LocalGroups=groups, **sessions)]})
    assert ("the local groups of 1 of 1" in notes) != is_whole
    assert ("the sessions of 1 of 1 computer (1 answered in part)" in notes) != is_whole


def test_memberships_that_no_administrator_can_end():
    wide = ("MILL.TEST-S-1-5-11", "MILL.TEST-S-1-1-0", "MILL.TEST-S-1-5-9")
    assert all(is_fixed_membership(sid(1101), sid(group)) for group in (*wide, 513, 515))
    ordinary = (512, 1513, "MILL.TEST-S-1-5-32-545", f"{domain(1)}-513", "helpdesk")
    assert not any(is_fixed_membership(sid(1101), sid(group)) for group in ordinary)


def test_cutting_a_groups_right_leaves_a_member_its_own(tmp_path):
    files = mill()
    rights = (1300, "GetChanges"), (1300, "GetChangesAll"), (1101, "GetChangesAll")
    files["domains"] = [thing(SID, "MILL.TEST", *rights)]
    path = zipped(tmp_path / "c.zip", files)
    problem = rd.import_model(path, cuts=2, start=["ANN", "BEN"], goals="MILL.TEST")
    left = rd.evaluate(problem, ["HELPDESK@MILL.TEST -> MILL.TEST"]).defence
    assert left.uncovered == ("ANN@MILL.TEST",)
