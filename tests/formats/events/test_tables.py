"""Hits, wide rows and cones, in every container."""

import h5py
import numpy as np
import pytest
import uproot
from scipy.io import savemat

from conerad_cli import ConeradWarning, InputError, events
from tests.event_truth import HEADER, as_text, point_events

ROWS = point_events((5, 0, 0), 40).round(4)
HITS = {"eventID": np.arange(80) // 2} | dict(zip(["x", "y", "z", "edep"], ROWS.reshape(-1, 4).T.copy(), strict=True))
THIRD = np.c_[ROWS - np.eye(8)[7] * 50, ROWS[:, 4:7] + 9, np.full(40, 50)]
WIDE = dict(zip([f"{part}{hit}" for hit in range(3) for part in "xyze"], THIRD.T.copy(), strict=True))
AXES = (ROWS[:, :3] - ROWS[:, 4:7]) / 30
ANGLES = np.arccos(1 - 510.999 * (1 / ROWS[:, 7] - 1 / 662))
CONES = dict(zip(["axis_x", "axis_y", "axis_z", "angle"], np.c_[AXES, ANGLES].T.copy(), strict=True))


def save(path, columns):
    kind = path.suffix
    if kind == ".csv":
        path.write_text(as_text(np.column_stack(list(columns.values())), ",".join(columns)))
    elif kind == ".g4":
        head = "#class tools::wcsv::ntuple\n" + "\n".join(f"#column double {name}" for name in columns)
        path.write_text(as_text(np.column_stack(list(columns.values())), head))
    elif kind == ".npy":
        np.save(path, np.rec.fromarrays(list(columns.values()), names=list(columns)))
    elif kind == ".npz":
        np.savez(path, **columns)
    elif kind == ".mat":
        savemat(path, {"run": columns})
    elif kind == ".h5":
        with h5py.File(path, "w") as file:
            file.update({f"run/{name}": values for name, values in columns.items()})
    elif kind in (".root", ".rntuple"):
        with uproot.recreate(path) as file:
            types = {name: values.dtype for name, values in columns.items()}
            file.mktree("t", types).extend(columns) if kind == ".root" else file.mkrntuple("t", columns)
    elif kind == ".parquet":
        from arro3.core import Array, Table
        from arro3.io import write_parquet

        write_parquet(Table.from_pydict({name: Array.from_numpy(values) for name, values in columns.items()}), path)
    else:
        book = pytest.importorskip("openpyxl").Workbook()
        for row in [list(columns), *np.column_stack(list(columns.values())).tolist()]:
            book.active.append(row)
        book.save(path)
    return path


@pytest.mark.parametrize("kind", ["csv", "g4", "npy", "npz", "mat", "h5", "root", "rntuple", "parquet", "xlsx"])
def test_every_container_holds_every_kind_of_row(tmp_path, kind):
    assert events.read(save(tmp_path / f"a.{kind}", HITS), order="file").array == pytest.approx(ROWS)
    assert events.read(save(tmp_path / f"b.{kind}", WIDE)).array == pytest.approx(ROWS)
    cones = events.read(save(tmp_path / f"c.{kind}", CONES))
    assert cones.array[:, 3] == pytest.approx(ROWS[:, 3]) and cones.array[:, 4:7] / -50 == pytest.approx(AXES, abs=1e-4)
    with pytest.raises(InputError, match="far=True"):
        events.image(cones)


def test_hits_need_numbers_or_times(tmp_path):
    with pytest.raises(InputError, match="neither event numbers nor times"):
        events.read(save(tmp_path / "a.csv", {name: HITS[name] for name in ("x", "y", "z", "edep")}))


def test_several_tables_are_listed(tmp_path):
    np.savez(tmp_path / "a.npz", early=ROWS[:9], late=ROWS[9:])
    with pytest.raises(InputError, match=r"early, late.*`key`"):
        events.read(tmp_path / "a.npz")
    assert len(events.read(tmp_path / "a.npz", key="late")) == 31


def test_a_header_that_comes_again_in_another_order_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text(as_text(ROWS) + as_text(ROWS[:, ::-1], ",".join(HEADER.split(",")[::-1])))
    with pytest.raises(InputError, match="line 42 repeats the header"):
        events.read(tmp_path / "a.csv")


def tra(rows, extra=lambda index: ""):
    return "Type tra\n" + "".join(
        f"SE\nET CO\nTI {index}.5\n{extra(index)}CE {e2} 1 {e1} 1\n"
        f"CD {a / 10} {b / 10} {c / 10} 0 0 0 {x / 10} {y / 10} {z / 10}{' 0' * 9}\n"
        for index, (a, b, c, e1, x, y, z, e2) in enumerate(rows)
    )


def test_tra_with_bad_events_a_rotation_and_a_next_file(tmp_path):
    turned = ROWS[:, [1, 0, 2, 3, 5, 4, 6, 7]] * [1, -1, 1, 1, 1, -1, 1, 1]
    (tmp_path / "a.tra").write_text(tra(turned[:20], lambda index: "RX 0 1 0\nRZ 0 0 1\n") + "NF b.tra\nEN\n")
    (tmp_path / "b.tra").write_text(tra(ROWS[20:], lambda index: "BD veto\n" * (index >= 15)) + "EN\n")
    for names in [["a.tra"], ["a.tra", "b.tra"]]:
        found = events.read([tmp_path / name for name in names])
        assert found.array == pytest.approx(ROWS[:35])


def test_a_turning_camera_is_named_and_can_be_undone(tmp_path):
    turns = np.radians(2 * np.arange(40))
    local = ROWS.copy()
    for at in (0, 4):
        plane = (ROWS[:, at] + 1j * ROWS[:, at + 1]) * np.exp(-1j * turns)
        local[:, at], local[:, at + 1] = plane.real, plane.imag
    (tmp_path / "a.tra").write_text(tra(local, lambda index: f"GX {2 * index} 0\nGZ 0 90\n") + "EN\n")
    with pytest.warns(ConeradWarning, match="turns by 78 degrees"):
        events.read(tmp_path / "a.tra")
    assert events.read(tmp_path / "a.tra", frame="sky").array == pytest.approx(ROWS)


@pytest.mark.parametrize(
    ("version", "line"),
    [
        (101, "HTsim 2;{};{};{};{};1e-9;1"),
        (200, "HT 8;{};{};{};{};.1;.1;.1;2"),
        (201, "HT 8;{};{};{};{};0;.1;.1;.1;2;0"),
    ],
)
def test_megalibs_hits(tmp_path, version, line):
    blocks = ("".join(line.format(*hit) + "\n" for hit in row.reshape(2, 4) / [10, 10, 10, 1]) for row in ROWS)
    (tmp_path / "a").write_text(
        f"Type EVTA\nVersion {version}\n" + "".join(f"SE\nID 1\n{block}" for block in blocks) + "EN\n"
    )
    assert events.read(tmp_path / "a", order="file").array == pytest.approx(ROWS)
