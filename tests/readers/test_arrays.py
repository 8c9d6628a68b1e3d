"""MAT and NPZ files, in the layouts that MATLAB, Simulink and NumPy save."""

import io
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from ddeso_core.errors import DataError
from ddeso_ident.readers import matfile, read_records, records

T = np.arange(40) * 0.002
U, Y = np.random.default_rng(0).normal(size=(2, 40))


@pytest.fixture(autouse=True)
def no_child_process(monkeypatch):
    monkeypatch.setattr(records, "read_mat", matfile.unpack)


def assert_whole(found, sample_time=0.002):
    [(u, y)] = found.records
    np.testing.assert_array_equal(np.c_[u, y], np.c_[U, Y])
    assert found.sample_time == sample_time


def scope(**signals):
    """Simulink's Structure With Time."""
    items = [(values[:, None], label) for label, values in signals.items()]
    return {"time": T[:, None], "signals": np.array(items, [("values", "O"), ("label", "O")])}


@pytest.mark.parametrize(
    ("variables", "options", "inputs", "outputs"),
    [
        ({"data": np.array([T, U, Y, Y * 2])}, {"format": "4"}, [2], [3]),
        ({"data": np.c_[T, U, Y]}, {"do_compression": True}, None, None),
        ({"qm": Y, "t": T, "vir": U, "gain": 3.0, "A": np.eye(4)}, {}, ["VIR"], ["qm"]),
        ({"t": T.astype("f4"), "u": U, "y": Y}, {}, None, None),
        ({"Ts": 0.002, "u": U, "y": Y}, {}, None, None),
        ({"scope": scope(Angle=Y, Volts=U)}, {}, ["volts"], ["angle"]),
        ({"Vm": scope(**{"": U}), "theta": scope(**{"": Y})}, {}, ["Vm"], ["theta"]),
        ({"Vm": np.c_[T, U], "theta": np.c_[T, Y]}, {}, ["Vm"], ["theta"]),
    ],
    ids=["rows", "columns", "vectors", "single", "Ts", "scope", "structures", "own times"],
)
def test_mat_layout(tmp_path, variables, options, inputs, outputs):
    savemat(tmp_path / "log.mat", variables, **options)
    assert_whole(read_records([tmp_path / "log.mat"], inputs=inputs, outputs=outputs))


def test_one_signal_a_file(tmp_path):
    savemat(tmp_path / "volts.mat", {"ans": np.c_[T, U]})
    savemat(tmp_path / "theta.mat", {"ans": np.c_[T, Y]})
    assert_whole(read_records(sorted(tmp_path.iterdir()), inputs=["volts"], outputs=["theta"]))


def test_version_7_3_structure_array(tmp_path):
    with h5py.File(tmp_path / "log.mat", "w", userblock_size=512) as file:
        file["scope/time"] = T[None]
        for i, (label, values) in enumerate({"Angle": Y, "Volts": U}.items()):
            file[f"#refs#/values{i}"] = values[None]
            file[f"#refs#/label{i}"] = np.array([[ord(c)] for c in label], "u2")
            file[f"#refs#/label{i}"].attrs["MATLAB_class"] = np.bytes_("char")
        for key in ("values", "label"):
            links = [[file[f"#refs#/{key}{i}"].ref] for i in range(2)]
            file.create_dataset(f"scope/signals/{key}", data=links, dtype=h5py.ref_dtype)
    assert_whole(read_records([tmp_path / "log.mat"], inputs=["Volts"], outputs=["Angle"]))


@pytest.mark.parametrize(
    ("fill", "cause"),
    [
        (lambda file: file.create_dataset("u", (10**10,), "f8", chunks=True), "too many values"),
        (lambda file: file.create_dataset("u", (40,), "f8", chunks=True), "never written"),
        (lambda file: file.update(u=h5py.ExternalLink("other.h5", "u")), "another file"),
        (lambda file: file.update(loop=file), "too many nested"),
    ],
)
def test_version_7_3_refusals(tmp_path, fill, cause):
    with h5py.File(tmp_path / "log.mat", "w") as file:
        fill(file)
    with pytest.raises(DataError, match=cause):
        read_records([tmp_path / "log.mat"])


def test_mat_bomb_is_refused_by_its_stated_size(tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 2**31) + bytes(1000))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    (tmp_path / "log.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(DataError, match="too many bytes when unpacked"):
        read_records([tmp_path / "log.mat"])


def test_child_process_returns_arrays_and_errors(tmp_path):
    path = tmp_path / "log.mat"
    savemat(path, {"u": U})
    np.testing.assert_array_equal(matfile.read_mat(path)["u"], [U])
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(DataError, match="not a readable MAT file"):
        matfile.read_mat(path)


def test_a_crash_of_the_parser_is_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(matfile, "_CHILD", "import os; os._exit(139)")
    with pytest.raises(DataError, match="crashed the parser"):
        matfile.read_mat(tmp_path / "log.mat")


@pytest.mark.parametrize(
    "arrays",
    [
        {"y": Y, "u": U[:, None], "t": T},
        {"u": U, "y": Y, "dt": 0.002},
        {"log": np.rec.fromarrays([T, U, Y], names="t,u,y")},
        {
            "time": np.datetime64("2024-03-01") + np.arange(0, 80, 2).astype("m8[ms]"),
            "u": U,
            "y": Y,
        },
    ],
    ids=["vectors", "dt", "structured", "dates"],
)
def test_npz_layout(tmp_path, arrays):
    np.savez_compressed(tmp_path / "log.npz", **arrays)
    assert_whole(read_records([tmp_path / "log.npz"]))


def test_matrices_named_u_and_y_give_several_channels(tmp_path):
    np.savez(tmp_path / "log.npz", u=np.c_[U, -U], y=np.array([Y, 2 * Y, 3 * Y]), t=T)
    [(u, y)] = read_records([tmp_path / "log.npz"]).records
    np.testing.assert_array_equal(np.c_[u, y], np.c_[U, -U, Y, 2 * Y, 3 * Y])


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"u": U.astype(object), "y": Y}, "pickled"),
        ({"u": U * 1j, "y": Y}, "complex"),
        ({"u": U[1:], "y": Y}, "differ in length"),
        ({"u": U[1:], "y": Y, "t": T}, "39 samples but 't' has 40"),
        ({"gain": 3}, "no numeric arrays"),
    ],
)
def test_npz_refusals(tmp_path, arrays, cause):
    np.savez(tmp_path / "log.npz", **arrays)
    with pytest.raises(DataError, match=cause):
        read_records([tmp_path / "log.npz"])


@pytest.mark.parametrize(
    ("name", "packing", "cause"),
    [
        ("u.npy", zipfile.ZIP_DEFLATED, "too many bytes when unpacked"),
        ("u.npy", zipfile.ZIP_BZIP2, "NumPy did not pack"),
        ("xl/workbook.xml", zipfile.ZIP_DEFLATED, "spreadsheet"),
    ],
)
def test_archives_are_refused_before_unpacking(tmp_path, name, packing, cause):
    header = io.BytesIO()
    stated = {"descr": "<f8", "fortran_order": False, "shape": (10**10,)}
    np.lib.format.write_array_header_1_0(header, stated)
    with zipfile.ZipFile(tmp_path / "log", "w", packing) as archive:
        archive.writestr(name, header.getvalue())
    with pytest.raises(DataError, match=cause):
        read_records([tmp_path / "log"])


def test_arrays_saved_without_names_have_their_time_first(tmp_path):
    u, y = np.random.default_rng(0).normal(size=(2, 50))
    np.savez(tmp_path / "log.npz", 0.02 * np.arange(50), u, y)
    found = read_records([tmp_path / "log.npz"], inputs=["2"], outputs=["3"])
    assert found.sample_time == 0.02
    np.testing.assert_array_equal(np.hstack(found.records[0]).T, [u, y])
