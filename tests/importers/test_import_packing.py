"""Packed files are read within the size limit, and other formats are refused by name."""

import bz2
import gzip
import io
import lzma
import pickle
import random
import tarfile
import zipfile

import numpy as np
import pytest
from importers.support import EXPORTS, FIXTURES, LIFT, POSE, content, refusal, write

import reward_design as rd
from reward_design.formats.text import read_bytes

pytestmark = pytest.mark.filterwarnings("ignore::reward_design.errors.InputWarning")

DRN = (EXPORTS / "packed.drn").read_bytes()


def tar(files, **attributes):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            for key, value in attributes.items():
                setattr(entry, key, value)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(name, "x")
    return buffer.getvalue()


def xz(data):
    return lzma.compress(data, preset=0)


PACKINGS = {
    ".gz": gzip.compress,
    ".xz": xz,
    ".bz2": bz2.compress,
    ".tar": lambda data: tar({"._m": b"attributes", "m": data}),
    ".tar.gz": lambda data: gzip.compress(tar({"m": data})),
    ".tar.xz": lambda data: xz(tar({"m": data})),
}
each_packing = pytest.mark.parametrize(("suffix", "pack"), PACKINGS.items(), ids=PACKINGS)


def test_storm_s_gzip_holds_a_tar(tmp_path):
    write(tmp_path / "m.drn.gz", gzip.compress(tar({"m.drn": DRN})))
    plain = rd.import_model(EXPORTS / "packed.drn", **POSE)
    assert content(rd.import_model(tmp_path, **POSE)) == content(plain)


@each_packing
def test_a_model_and_its_side_files_may_be_packed(tmp_path, suffix, pack):
    for name in ("lift.tra", "lift.lab", "lift1.srew"):
        write(tmp_path / (name + suffix), pack((FIXTURES / name).read_bytes()))
    packed = rd.import_model(tmp_path / f"lift.tra{suffix}", **LIFT)
    assert content(packed) == content(rd.import_model(FIXTURES / "lift.tra", **LIFT))


def test_the_halves_of_an_attack_graph_may_be_packed(tmp_path):
    lines = (FIXTURES / "shop.txt").read_bytes().splitlines(keepends=True)
    write(tmp_path / "VERTICES.CSV.xz", xz(b"".join(line for line in lines if b'"' in line)))
    write(tmp_path / "ARCS.CSV.xz", xz(b"".join(line for line in lines if b'"' not in line)))
    assert content(rd.import_model(tmp_path)) == content(rd.import_model(FIXTURES / "shop.txt"))


@each_packing
def test_the_size_limit_holds_once_unpacked(tmp_path, suffix, pack):
    path = write(tmp_path / "m", pack(b" " * 50_000))
    assert read_bytes(path, limit=70_000) == b" " * 50_000
    with pytest.raises(rd.InputError, match="larger than the limit of 49,999 bytes"):
        read_bytes(path, limit=49_999)


def test_a_tar_cannot_hide_its_size_or_reach_other_files(tmp_path):
    holes = {"GNU.sparse.map": "0,1", "GNU.sparse.size": str(2**40)}
    assert "larger than the limit" in refusal(
        write(tmp_path / "m", tar({"m": b"x"}, pax_headers=holes))
    )
    write(tmp_path / "real.drn", DRN)
    link = tar({"m": b""}, type=tarfile.SYMTYPE, linkname="real.drn")
    assert "holds no file" in refusal(write(tmp_path / "m", link))
    crowd = tar(dict.fromkeys(map(str, range(1001)), b""))
    assert "more than 1,000 entries" in refusal(write(tmp_path / "m", crowd))


@each_packing
def test_damaged_packing_gives_no_traceback(tmp_path, suffix, pack):
    whole, rng, refused = pack(DRN), random.Random(suffix), 0
    for _ in range(20):
        at = rng.randrange(10, min(len(whole), 1600))
        for data in (whole[:at], whole[:at] + b"\xff" + whole[at + 1 :]):
            try:
                read_bytes(write(tmp_path / "m", data))
            except rd.InputError:
                refused += 1
    assert refused > 10


def npy():
    np.save(buffer := io.BytesIO(), np.eye(2))
    return buffer.getvalue()


UMB = tar({"index.json": b"{}", "state-to-choices.bin": bytes(24)})
FOREIGN = {
    "UMB.*Export it as text": gzip.compress(UMB),
    "UMB, the binary format": UMB,
    "DOT drawing.*AttackGraph.xml": (EXPORTS / "AttackGraph.dot").read_bytes(),
    "holds 2 files": tar({"m.tra": b"", "m.lab": b""}),
    "another packed file": gzip.compress(xz(DRN)),
    "JANI": b'{\n "jani-version": 1,\n "name": "m"\n}',
    "PRISM language": b"// a robot\nmdp\nmodule m\nendmodule\n",
    "MRMC": b"STATES 2\nTRANSITIONS 2\n1 2 1\n2 2 1\n",
    "Cassandra": b"discount: 0.9\nvalues: reward\nstates: 2\n",
    "GraphML": b'<?xml version="1.0"?>\n<graphml>\n</graphml>',
    "Zstandard": b"\x28\xb5\x2f\xfd\x00",
    "Parquet": b"PAR1\x15\x04",
    "MATLAB file": b"MATLAB 5.0 MAT-file, Platform\0",
    "NumPy array.*from_arrays": npy(),
    "pickle": pickle.dumps({"discount": 0.9}, 4),
    "PDF": b"%PDF-1.4\n",
    "zip archive": zipped("m.csv"),
}


@pytest.mark.parametrize("named", FOREIGN)
def test_a_format_that_is_not_read_is_named(tmp_path, named):
    path = write(tmp_path / "m", FOREIGN[named])
    for read in (rd.import_model, rd.load):
        with pytest.raises(rd.InputError, match=named):
            read(path)


def test_other_spreadsheets_are_named(tmp_path):
    assert "OpenDocument" in refusal(write(tmp_path / "m", zipped("mimetype", "content.xml")))


def test_a_model_given_as_a_problem_is_sent_to_import():
    with pytest.raises(rd.InputError, match="reward-design import"):
        rd.load(EXPORTS / "packed.drn")


@pytest.mark.parametrize("opening", ["// mine\n{", "/* mine */ {", "# mine\n{,", "["])
def test_a_json_file_is_spoken_of_as_json(tmp_path, opening):
    path = write(tmp_path / "p.json", opening + '\n "discount": 0.9,\n "budget": 1\n}')
    with pytest.raises(rd.InputError, match=r"line \d, column \d+: not valid JSON"):
        rd.load(path)


def test_yaml_in_a_json_file_still_loads(tmp_path):
    rd.save(problem := rd.load("grid6"), tmp_path / "p.yaml")
    assert rd.load((tmp_path / "p.yaml").rename(tmp_path / "p.json")) == problem


def test_a_code_fence_is_named(tmp_path):
    path = write(tmp_path / "p.json", '```json\n{"discount": 0.9}\n```')
    with pytest.raises(rd.InputError, match="code fence"):
        rd.load(path)
