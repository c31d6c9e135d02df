"""A small made-up directory, written as a BloodHound collector would write it."""

import json
import zipfile

from reward_design.importers.bloodhound.reading import read_networks
from reward_design.importers.source import Reader

SID = "S-1-5-21-11-22-33"
SECRET = "hunter2-Winter!"


def sid(rid):
    return f"{SID}-{rid}" if isinstance(rid, int) else rid


def refs(*rids):
    return [{"ObjectIdentifier": sid(rid), "ObjectType": "Base"} for rid in rids]


def answered(results, collected=True):
    return {"Collected": collected, "FailureReason": SECRET, "Results": results}


def aces(*rights):
    return [
        {"PrincipalSID": sid(rid), "PrincipalType": "Base", "RightName": right}
        for rid, right in rights
    ]


def thing(rid, name, *rights, properties=(), **fields):
    own = {"name": name, "description": SECRET, "userpassword": SECRET, **dict(properties)}
    return {"ObjectIdentifier": sid(rid), "Properties": own, "Aces": aces(*rights), **fields}


def local(computer, rid, *members):
    return {"ObjectIdentifier": f"{sid(computer)}-{rid}", **answered(refs(*members))}


def mill():
    """ANN and BEN are in HELPDESK, which administers PC1, where the administrator ROOT has a
    session. CAL can reset ANN's password. DEE has no route."""
    session = {"ComputerSID": sid(1201), "UserSID": sid(1100)}
    people = ("ROOT", "ANN", "BEN", "CAL", "DEE")
    users = [
        thing(1100 + k, f"{n}@MILL.TEST", PrimaryGroupSID=sid(513)) for k, n in enumerate(people)
    ]
    users[1]["Aces"] = aces((1103, "ForceChangePassword"), (1101, "GenericAll"))
    return {
        "users": users,
        "groups": [
            thing(512, "DOMAIN ADMINS@MILL.TEST", Members=refs(1100)),
            thing(513, "DOMAIN USERS@MILL.TEST"),
            thing(1300, "HELPDESK@MILL.TEST", Members=refs(1101, 1102)),
        ],
        "computers": [
            thing(
                1201,
                "PC1.MILL.TEST",
                Sessions=answered([session]),
                LocalGroups=[local(1201, 544, 1300)],
            ),
            thing(1202, "PC2.MILL.TEST", Sessions=answered([], collected=False)),
        ],
        "domains": [thing(SID, "MILL.TEST")],
    }


def as_file(kind, objects, version=6):
    return json.dumps({"data": objects, "meta": {"type": kind, "count": 0, "version": version}})


def zipped(path, files):
    """`files` maps a type to its objects, or a name to its content."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for key, value in files.items():
            is_typed = isinstance(value, list)
            archive.writestr(
                f"{key}.json" if is_typed else key, as_file(key, value) if is_typed else value
            )
    return path


def imported(folder, files):
    """The network of a zip of these files, and its notes as one text."""
    reader = Reader(None, [])
    [network] = read_networks([zipped(folder / "c.zip", files)], reader)[0].values()
    return network, " ".join(reader.notes)


def reached(network, name):
    """The names of all that an attacker can get to from one object."""
    found = [network.names.index(name)]
    for at in found:
        found += set(network.target[network.source == at].tolist()) - set(found)
    return {network.names[number] for number in found}
