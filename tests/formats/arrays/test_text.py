import numpy as np
import pytest

from conerad_cli import InputError
from tests import truth
from tests.formats.helpers import read, saved

VALUES = [[1.5, -2, 0.25], [4, 5000, 0.001], [-7, 8.75, 9]]
PLAIN = "1.5,-2,0.25\n4,5000,1e-3\n-7,8.75,9\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "text",
    [
        *(PLAIN.replace(",", delimiter) for delimiter in [",", ", ", ";", "\t", " ", "   "]),
        *(GERMAN.replace(";", delimiter) for delimiter in [";", "\t", " "]),
        *(PLAIN.replace("\n", ending) for ending in ["\r\n", "\r", "\n\n", ",\n", " # remark\n"]),
        '"1,5",-2,"0,25"\n4,5000,"0,001"\n-7,"8,75",9',
        GERMAN.replace("5000", "5.000,0"),
        PLAIN.replace("-2", "\u22122"),
        "# made by hand\n% or by MATLAB\n" + PLAIN,
        "Scan 3 of 2024\n\n" + PLAIN,
        "Größe,,\n,,\na,b,c\n" + PLAIN,
        ",0,1,2\n0,1.5,-2,0.25\n1,4,5000,0.001\n2,-7,8.75,9\n",
        ",0.0,0.5,1.0\n0,1.5,-2,0.25\n120,4,5000,0.001\n240,-7,8.75,9\n",
        ",a,b,c\nx,1.5,-2,0.25\ny,4,5000,0.001\nz,-7,8.75,9\n",
        "0,1,2\n" + PLAIN,
        "phi,0,30,90\n,1.5,-2,0.25\n,4,5000,0.001\n,-7,8.75,9\n",
        "phi,0,30,90\ndeg,Hz,Hz,Hz\n0,1.5,-2,0.25\n120,4,5000,0.001\n240,-7,8.75,9\n",
        "phi,a,b,c\ndeg,Hz,Hz,Hz\n0,1.5,-2,0.25\n120,4,5000,0.001\n240,-7,8.75,9\n",
        "0 30 90\n0 1.5 -2 0.25\n120 4 5000 0.001\n240 -7 8.75 9\n",
    ],
)
def test_ordinary_forms(text):
    assert np.array_equal(read(text.encode()).array, VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(encoding):
    content = read(f"Größe\r\n{GERMAN}".encode(encoding))
    assert np.array_equal(content.array, VALUES) and "title" in content.notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# title\n" + PLAIN + "1,2\n", "line 5 has 2 values"),
        (PLAIN + "1,2,3,4\n", "line 4 has 4 values"),
        (PLAIN.replace("5000", ""), "line 2, value 2: the cell is empty"),
        (",5,1,7\n1,2,3,4\n5,6,7,8\n", "line 1, value 1: the cell is empty"),
        (PLAIN.replace("8.75", "#N/A"), "line 3, value 2: '#N/A' is not a number"),
        ("a,b,c\n1,2,\n3,4,\n", "line 2, value 3: the cell is empty"),
        ("1,234;5\n6;7\n", "line 1: the comma in '1,234' may mark thousands"),
        ("1.234;5\n6;7\n", "line 1: the point in '1.234' may mark thousands"),
        ("1,5;2.5\n6;7\n", "fits no one way"),
        ("3.407\t812\n6\t7\n", "the point in '3.407' may mark thousands"),
        pytest.param("1," * 17000 + "1\n", "more columns than the limit", id="wide"),
        ("phi,0,30,90\n0,1,2,3\nn/a,4,5,6\n240,7,8,9\n", "line 3: 'n/a' is no number, as phi should be"),
        ("some words\n", "no table of numbers"),
        ("\1\2\3", "format is not recognised"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text.encode())


@pytest.mark.parametrize("kind", ["image", "data"])
@pytest.mark.parametrize(("line", "message"), [("1,2,3", "more rows than the limit"), ("1,2,3,4,5,6,7,8", "events")])
def test_too_many_rows_are_refused_before_they_are_parsed(kind, line, message):
    with pytest.raises(InputError, match=message):
        read((f"{line}\n" * 17000 + "x").encode(), kind=kind)


def test_angles_label_the_rows_and_the_columns():
    content = read("phi\\psi;0°;30,5°\n0;1;2\n120;3;4\n240;5;6\n".encode())
    found = [(label.name.split(), label.values, label.axis) for label in content.labels]
    assert found == [(["phi"], [0, 120, 240], 0), (["psi", "deg"], [0, 30.5], 1)]


def test_a_wide_table_from_r():
    rows = [['""', *(f'"V{k}"' for k in range(9000))], *([f'"{n}"', *["0.123456789012345"] * 9000] for n in (1, 2, 3))]
    assert read("\n".join(map(",".join, rows)).encode()).array.shape == (3, 9000)


@pytest.mark.parametrize("corner", [0, np.nan])
@pytest.mark.parametrize(("header", "index"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_bare_angles_beside_data_are_labels(header, index, corner):
    data, psi = truth.disc_data(12, 9), np.degrees(np.arcsin(np.linspace(0, 1, 9)))
    table = np.vstack([[corner, *psi], np.column_stack([np.arange(12) * 30, data])])[1 - header :, 1 - index :]
    content = read(saved(np.savetxt, table), kind="data")
    assert np.array_equal(content.array, data) and len(content.labels) == header + index
    assert read(saved(np.savetxt, table), kind="image").array.shape == table.shape
