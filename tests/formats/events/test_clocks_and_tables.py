"""Real clocks, labels and repeats, and the tables of other programs."""

import datetime
import sys
import warnings
from decimal import Decimal

import h5py
import numpy as np
import pytest

from conerad_cli import ConeradWarning, InputError, events
from tests.event_truth import HEADER, point_events

pd = pytest.importorskip("pandas")
HITS = pd.DataFrame(events.simulate(camera="cube", source="Cs-137@35,60", events=2000, seed=0))
NUMBERED = HITS.drop(columns="time_ns").astype({"event": int})
PAIRS = pd.DataFrame(point_events((0, 0, 0), 50), columns=HEADER.split(","))


@pytest.fixture
def read(tmp_path):
    def through_text(table, **keywords):
        table.to_csv(tmp_path / "a.csv", index=False)
        return events.read(tmp_path / "a.csv", **keywords)

    return through_text


def timed(rate, step=1):
    random = np.random.default_rng(0)
    times = np.cumsum(random.exponential(1e9 / rate, 2000))[NUMBERED.event] + random.uniform(0, 20, len(HITS))
    return NUMBERED.drop(columns="event").assign(t_ns=(times // step * step).astype(int)).sort_values("t_ns")


def test_a_high_rate_with_whole_nanoseconds(read):
    found = events.info(read(timed(200_000)))
    assert 1950 < found["pairs"] < 2000 and found["chance_share"] == pytest.approx(1 - found["pairs"] / 2000, abs=0.006)


@pytest.mark.parametrize("period", [2**24, 10**8])
def test_a_clock_that_wraps(read, period):
    hits = timed(1000)
    found = events.info(read(hits.assign(t_ns=hits.t_ns % period)))
    assert found["pairs"] >= 1995 and found["duration"] == pytest.approx(hits.t_ns.max() / 1e9, rel=0.01)


def test_layers_end_to_end_are_no_laps(read):
    hits = timed(1000)
    assert len(read(pd.concat([hits[hits.x_mm < 0], hits[hits.x_mm > 0]]))) >= 1995


def test_a_coarse_clock(read):
    with pytest.raises(InputError, match=r"steps of 1e\+06 ns, too coarse"):
        read(timed(1000, 10**6))
    with pytest.warns(ConeradWarning, match="by chance"):
        read(timed(1000, 10**6), coincidence=0)
    assert len(read(timed(10, 10**6))) > 1950


def test_repeats(read, tmp_path):
    once = read(NUMBERED)
    with pytest.warns(ConeradWarning, match="repeats .* row for row"):
        assert len(events.read([tmp_path / "a.csv"] * 2)) == 2000
    with pytest.warns(ConeradWarning, match="rows that repeat a hit"):
        assert np.array_equal(read(NUMBERED.loc[NUMBERED.index.repeat(2)]), once)
    with pytest.warns(ConeradWarning, match="33% of its events repeat"):
        read(pd.concat([PAIRS, PAIRS[:25]]))


@pytest.mark.parametrize(
    "labels",
    [
        NUMBERED.event.astype("u8") + np.uint64(2**63 + 5),
        NUMBERED.event.astype("u8") * np.uint64(0x9E3779B97F4A7C15),
        "evt-" + NUMBERED.event.astype(str),
        NUMBERED.event * 101 % 256,
        NUMBERED.event % 8,
    ],
    ids=["unsigned", "hashed", "text", "wrapping", "three bits"],
)
def test_labels(read, tmp_path, labels):
    wanted = read(NUMBERED)
    assert np.array_equal(read(NUMBERED.assign(event=labels)), wanted)
    NUMBERED.assign(event=labels).to_parquet(tmp_path / "a.parquet")
    assert np.array_equal(events.read(tmp_path / "a.parquet"), wanted)


def test_buffers_that_are_read_crystal_by_crystal(read):
    order = np.lexsort([2 * (HITS.x_mm > 0) + (HITS.y_mm > 0), HITS.event // 250])
    assert len(read(NUMBERED.iloc[order])) == 2000


def test_a_missing_energy_spoils_its_event(read):
    hits = NUMBERED.copy()
    hits.loc[hits.drop_duplicates("event").index[:100], "energy_keV"] = np.nan
    assert events.info(read(hits))["dropped"]["not_finite"] == 100


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_pandas_hdf5(tmp_path, layout):
    frame = PAIRS[sorted(PAIRS)].assign(run=1, note="a", time=pd.date_range("2024-01-01", periods=50, freq="2s"))
    with warnings.catch_warnings(action="ignore"):  # PyTables 3.12 warns of the pickles that pandas has it write
        frame.to_hdf(tmp_path / "a.h5", key="run/pairs", format=layout)
    listed = events.read(tmp_path / "a.h5")
    assert np.array_equal(listed, PAIRS) and events.info(listed)["duration"] == 98


def test_parquets_types_and_folders(tmp_path):
    import pyarrow as pa
    import pyarrow.parquet as pq

    times = pa.array(1_700_000_000 * 10**9 + 10**9 * np.arange(50), pa.timestamp("ns"), mask=np.arange(50) % 25 == 7)
    table = pa.table(
        {
            f"position{hit}": [dict(zip("xyz", row, strict=True)) for row in PAIRS.values[:, 4 * hit - 4 : 4 * hit - 1]]
            for hit in (1, 2)
        }
        | {
            "e1": pa.array(PAIRS.e1).dictionary_encode(),
            "e2": [Decimal(f"{value:.6f}") for value in PAIRS.e2],
            "t": times,
        }
    )
    (tmp_path / "run").mkdir()
    pq.write_table(table[:25], tmp_path / "run/part-2.parquet")
    pq.write_table(table[25:], tmp_path / "run/part-10.parquet")
    listed = events.read(tmp_path / "run")
    assert listed.array == pytest.approx(PAIRS.values, abs=1e-5) and events.info(listed)["duration"] == 49


def test_fits(tmp_path, monkeypatch):
    from astropy.table import Table

    Table(PAIRS.values / np.tile([10, 10, 10, 1000], 2), names=list(PAIRS), units=["cm", "cm", "cm", "MeV"] * 2).write(
        tmp_path / "a.fits"
    )
    assert events.read(tmp_path / "a.fits").array == pytest.approx(PAIRS.values)
    cones = {"Energies": [662.0] * 3, "Phi": [0.5] * 3, "Psi local": [0.1, 0.2, 0.3], "Chi local": [1.0] * 3}
    Table(cones).write(tmp_path / "cosipy.fits")
    assert events.read(tmp_path / "cosipy.fits").array[:, [3, 7]].sum(1) == pytest.approx([662] * 3)
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    with pytest.raises(InputError, match=r"conerad\[fits\]"):
        events.read(tmp_path / "a.fits")


@pytest.mark.parametrize("name", ["EventPointers", "n_hits"])
def test_events_as_pointers_into_hits(read, tmp_path, name):
    _, starts, counts = np.unique(NUMBERED.event, return_index=True, return_counts=True)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["hits"], file[name] = (
            NUMBERED.drop(columns="event").to_records(index=False),
            counts if name == "n_hits" else starts,
        )
    assert np.array_equal(events.read(tmp_path / "a.h5"), read(NUMBERED))


def test_excels_dates_and_a_stray_cell(tmp_path):
    import openpyxl

    book, start = openpyxl.Workbook(), datetime.datetime(2024, 2, 28, 23, 59)
    book.active.append([*PAIRS, "time"])
    for index, row in enumerate(PAIRS.values.tolist()):
        book.active.append([*row, start + datetime.timedelta(seconds=30 * index)])
    book.save(tmp_path / "a.xlsx")
    assert events.info(events.read(tmp_path / "a.xlsx"))["duration"] == pytest.approx(49 * 30, abs=0.01)
    book.active["Z1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="Z1048576"):
        events.read(tmp_path / "a.xlsx")


def test_gates_ideal_energies_and_weights(read):
    names = dict(
        zip(NUMBERED, ["EventID", *(f"PostPosition_{axis}" for axis in "XYZ"), "IdealTotalEnergyDeposit"], strict=True)
    )
    gate = (
        NUMBERED.assign(energy_keV=NUMBERED.energy_keV / 1000)
        .rename(columns=names)
        .assign(TotalEnergyDeposit=1e-3, Weight=1)
    )
    assert events.info(read(gate))["lines"][0]["nuclide"] == "Cs-137"
    with pytest.warns(ConeradWarning, match="different weights"):
        read(gate.assign(Weight=1 + gate.EventID % 2))


def test_megalibs_guard_rings_version_21_and_binary(tmp_path):
    event = "SE\nID 1\nHT 1;0;0;{};200;0.3;0.3;0.3;2\nHT 1;1;0;-3;462;0.3;0.3;0.3;2\n"
    (path := tmp_path / "a.evta").write_text(
        f"Type EVTA\nVersion 21\n{event.format(0)}{event.format(1)}GR 0;0;2;30\nEN\n"
    )
    listed = events.read(path)
    assert (len(listed), events.info(listed)["flagged"]) == (1, 1) and listed._events.errors.tolist() == [[3, 2, 2]]
    path.write_bytes(b"Type SIM\nVersion 101\nSTARTBINARYSTREAM\nSE\x00\x01\x02")
    with pytest.raises(InputError, match="binary file of MEGAlib"):
        events.read(path)


def test_a_horizon_pointing(tmp_path):
    """The camera's z axis lies on the horizon at the azimuth 90, and its x axis points up."""
    event = "SE\nET CO\nHX 0 90\nHZ 90 0\nCE 462 1 200 1\nCD 1 0 2 0 0 0 0 0 0 0 0 0\n"
    (path := tmp_path / "a.tra").write_text(f"Type TRA\n{event}EN\n")
    assert events.read(path).array[0, :3] == pytest.approx([10, 0, 20])
    assert events.read(path, frame="horizon").array[0, :3] == pytest.approx([0, 20, 10], abs=1e-9)


@pytest.mark.parametrize(
    "names",
    [
        "Apex_X Apex_Y Apex_Z Direction_X Direction_Y Direction_Z cosT",
        " ".join(
            [*(f"field.{part}.{axis}" for part in ("pose.position", "direction") for axis in "xyz"), "field.cosine"]
        ),
    ],
)
def test_other_names_of_cones(read, names):
    rows = point_events((9, -4, 3), 200, blur=2)
    cosines = 1 - 510.999 * rows[:, 3] / 662 / rows[:, 7]
    (source,) = events.find(
        read(pd.DataFrame(np.c_[rows[:, :3], rows[:, :3] - rows[:, 4:7], cosines], columns=names.split()))
    ).sources
    assert source.position == pytest.approx([9, -4, 3], abs=1) and not source.doubtful
