"""From a generated BloodHound collection to a plan of ten decoys."""

import json
import tempfile
import time
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cases import Options
from isolation import isolated
from tables import Table, digits, duration, megabytes

import reward_design as rd

SIZES = {f"collection-{size}": (size, 1) for size in (25_000, 50_000, 100_000)}
SIZES["trusts-100000"] = (100_000, 8)
"""The objects and the domains of each case."""
DECOYS, TOLERANCE = 10, 1e-3

_ADMIN_RIGHTS = ("Owns", "GenericWrite", "WriteDacl", "WriteOwner")
_DELEGATED = ("GenericAll", "ForceChangePassword", "GenericWrite", "WriteDacl")
_TIERS = (0.8, 0.14, 0.045, 0.015)  # of the objects, from the staff to those next to Tier Zero


def collection(options: Options) -> None:
    table = Table(
        "BloodHound collections",
        f"A generated zip is imported with `decoys={DECOYS}` and saved. Another process loads and "
        f"solves it to a tolerance of {TOLERANCE:g}, within {options.time_limit:g} s for both. The "
        "gap is among the sites that the import keeps. One run each.",
        *("case", "edges", "JSON", "import", "its memory", "states", "sites", "load", "solve"),
        *("value", "gap", "its memory"),
    )
    for name in options.chosen(SIZES):
        with tempfile.TemporaryDirectory() as folder:
            archive, problem = str(Path(folder, "corp.zip")), str(Path(folder, "problem.json"))
            made = isolated(write_collection, archive, *SIZES[name])
            read = made if made.failure else isolated(run_import, archive, problem)
            plan = read if read.failure else isolated(run_solve, problem, options.time_limit)
        if plan.failure:
            table.row(name, plan.failure)
            continue
        found = made.figures | read.figures | plan.figures
        table.row(
            *(name, found["edges"], megabytes(found["bytes"])),
            *(duration(found["import"]), megabytes(read.peak_bytes)),
            *(f"{found['states']:,}", f"{found['sites']:,}"),
            *(duration(found["load"]), duration(found["solve"]), digits(found["value"], ".6f")),
            *(f"{found['gap']:.2%}", megabytes(plan.peak_bytes)),
        )


def run_import(archive: str, path: str) -> dict[str, Any]:
    began = time.perf_counter()
    rd.save(problem := rd.import_model(archive, decoys=DECOYS), path)
    return {
        "import": time.perf_counter() - began,
        "edges": problem.notes[0].split()[-3],
        "states": len(problem.states),
        "sites": len(problem.sites),
    }


def run_solve(path: str, limit: float) -> dict[str, Any]:
    began = time.perf_counter()
    problem = rd.load(path)
    loaded = time.perf_counter()
    result = rd.solve(problem, tolerance=TOLERANCE, time_limit=max(limit - (loaded - began), 0))
    return {
        "load": loaded - began,
        "solve": time.perf_counter() - loaded,
        "value": result.value,
        "gap": 1 - result.value / result.value_bound,
    }


def write_collection(path: str, size: int, domains: int = 1, seed: int = 1) -> dict[str, Any]:
    """Each domain has four tiers: 60% users, 30% computers and 10% groups, with 20 edges each.

    As in a real directory, most edges are the rights of administrators over every object. Users
    join groups of their tier, groups administer its computers and have rights over the next
    tier, and users of that tier leave sessions behind. Popular objects draw most edges, and
    nearly every account has a route to Tier Zero.

    Of several domains, the last is a forest that trusts the first and is trusted by it, and the
    rest are the first's children. In each, Authenticated Users then administer a few computers.
    """
    rng = np.random.default_rng(seed)
    directories = [_Directory(size // domains, k, domains, rng) for k in range(domains)]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for kind in ("users", "computers", "groups", "domains"):
            objects = (entry for one in directories for entry in getattr(one, kind)())
            _write_file(archive, kind, objects)
        return {"bytes": sum(entry.file_size for entry in archive.infolist())}


def _write_file(archive: zipfile.ZipFile, kind: str, objects: Iterable[dict[str, Any]]) -> None:
    with archive.open(f"{kind}.json", "w", force_zip64=True) as file:
        file.write(b'{"data":[')
        for count, entry in enumerate(objects):
            file.write(b"," * bool(count) + json.dumps(entry).encode())
        file.write(f'],"meta":{json.dumps({"type": kind, "version": 6})}}}'.encode())


def _domain(number: int) -> tuple[str, str]:
    """Its name and its SID."""
    return f"CORP{number or ''}.EXAMPLE", f"S-1-5-21-1000-2000-{3000 + number}"


class _Directory:
    def __init__(self, size: int, number: int, domains: int, rng: np.random.Generator) -> None:
        self._name, self._sid = _domain(number)
        self._admins = [f"{self._sid}-{rid}" for rid in (512, 519)]
        self._admins += [f"{self._name}-S-1-5-32-{rid}" for rid in (544, 548)]
        self._trusts = [
            {"TargetDomainSid": _domain(other)[1], "TrustDirection": "Bidirectional"}
            | {"TrustType": "Forest" if domains - 1 in (number, other) else "ParentChild"}
            | {"IsTransitive": True, "SidFilteringEnabled": True}
            for other in ([0] if number else range(1, domains))
        ]
        self._rng, rids = rng, iter(range(2000, 10**9))
        self._ids = {
            kind: [
                [f"{self._sid}-{next(rids)}" for _ in range(max(round(size * share * part), 1))]
                for part in _TIERS
            ]
            for kind, share in (("User", 0.6), ("Computer", 0.3), ("Group", 0.1))
        }

    def _some(self, kind: str, tier: int, count: int) -> list[str]:
        among = self._ids[kind][tier]
        return [among[int(len(among) * draw**2)] for draw in self._rng.random(count)]

    def _object(self, key: str, name: str, holders: Iterable[str] = ()) -> dict[str, Any]:
        rights = [(admin, right) for admin in self._admins for right in _ADMIN_RIGHTS]
        rights += [(key, _DELEGATED[self._rng.integers(len(_DELEGATED))]) for key in holders]
        return {
            "ObjectIdentifier": key,
            "Properties": {"name": name, "domain": self._name, "description": "generated"},
            "ContainedBy": {"ObjectIdentifier": self._sid, "ObjectType": "Domain"},
            "Aces": [
                {"PrincipalSID": who, "PrincipalType": "Group", "RightName": right}
                | {"IsInherited": True}
                for who, right in rights
            ],
        }

    def _each(self, kind: str) -> Iterator[tuple[int, str, dict[str, Any]]]:
        for tier, keys in enumerate(self._ids[kind]):
            for key in keys:
                name = f"{kind.upper()}{key.rpartition('-')[2]}@{self._name}"
                below = self._some("Group", tier - 1, self._rng.poisson(0.5)) if tier else []
                yield tier, key, self._object(key, name, below)

    def users(self) -> Iterator[dict[str, Any]]:
        return (
            entry | {"PrimaryGroupSID": f"{self._sid}-513"} for _, _, entry in self._each("User")
        )

    def computers(self) -> Iterator[dict[str, Any]]:
        for tier, key, entry in self._each("Computer"):
            users = self._some("User", tier, 1)
            if tier + 1 < len(_TIERS) and self._rng.random() < 0.1:
                users += self._some("User", tier + 1, 1)
            sessions = [{"ComputerSID": key, "UserSID": user} for user in users]
            admins = _references(self._some("Group", tier, 1), "Group")
            if self._trusts and self._rng.random() < 0.001:
                admins += _references([f"{self._name}-S-1-5-11"], "Group")
            local = {"ObjectIdentifier": f"{key}-544", "Collected": True, "Results": admins}
            yield entry | {
                "PrimaryGroupSID": f"{self._sid}-515",
                "Sessions": {"Collected": True, "Results": sessions},
                "LocalGroups": [local],
            }

    def groups(self) -> Iterator[dict[str, Any]]:
        members: dict[str, list[str]] = {}
        for tier, users in enumerate(self._ids["User"]):
            for user in users:
                for group in self._some("Group", tier, self._rng.integers(1, 4)):
                    members.setdefault(group, []).append(user)
        for _, key, entry in self._each("Group"):
            yield entry | {"Members": _references(members.get(key, []), "User")}
        for key in self._admins:
            holders = self._some("Group", -1, len(self._ids["Group"][-1]) // 10 + 1)
            yield self._object(key, f"ADMINS{key.rpartition('-')[2]}@{self._name}", holders)

    def domains(self) -> Iterator[dict[str, Any]]:
        yield self._object(self._sid, self._name) | {"ContainedBy": None, "Trusts": self._trusts}


def _references(keys: list[str], kind: str) -> list[dict[str, str]]:
    return [{"ObjectIdentifier": key, "ObjectType": kind} for key in keys]
