"""Tables as people save them."""

import numpy as np
import pytest

import ncpop as nc
from ncpop import bell

TABLE = [[0, -1, 0.5], [-1, 1, 1], [0, 1, -1.25]]
ORDINARY = [
    "0,-1,0.5\n-1,1,1\n0,1,-1.25",
    "0, -1, 0.5,\r\n-1, 1, 1,\r\n0, 1, -1.25,\r\n,,,\r\n",
    "0;-1;0,5\r-1;1;1\r0;1;-1,25\r",
    "0\t−1\t1/2\n\n–1\t+1\t1\n0\t1\t−5/4",
    "  0  -1   0,5\n -1   1   1\n  0   1  -1,25",
    "# a comment, 1, 2\nTable 2 from 2004, by Müller\n0 -1 ½ # halves\n-1 1 1\n% more\n0 "
    "1 -125e-2\nLocal bound: 0",
    ",1,B0,B1\n1,0,-1,0.5\nA0,-1,1,1\nA1,0,1,-1.25",
    "My inequality;;;\n;I;B 0;B 1\nI;0;-1;0,5\nA 0;-1;1;1\nA 1;0;1;-1,25",
    "     1  B0  B1\n     0  -1  0.5\nA0  -1   1   1\nA1   0   1  -1.25",
    "A,B,C\n0,-1,0.5\n-1,1,1\n0,1,-1.25",
    ",0,1,2\n0,0,-1,0.5\n1,-1,1,1\n2,0,1,-1.25",
    ",I,B0,B1\n0,0,-1,0.5\n1,-1,1,1\n2,0,1,-1.25",
    '"0","-1","0,5"\n"-1","1","1"\n"0","1","-1,25"',
    ",-1,0.5\n-1,1,1\n0,1,-1.25",
    "   | -1  0.5\n---+--------\n-1 |  1  1\n 0 |  1 -1.25",
    "| | I | B0 | B1 |\n|---|---|---|---|\n| I | 0 | -1 | .5 |\n| A0 | -1 | 1 | 1 |\n| "
    "A1 | 0 | 1 | -1.25 |",
    "[[0, -1, 0.5],\n [-1, 1, 1],\n [0, 1, -1.25]]",
    "0 & -1 & 1/2 \\\\\n-1 & 1 & 1 \\\\\n0 & 1 & -5/4",
    "# ncpop Bell table, format 1, notation collins-gisin, outcomes [[2, 2], [2, 2]]\n0, "
    "-1, 1/2\n-1, 1, 1\n0, 1, -5/4\n",
]


def read(tmp_path, content, notation="collins-gisin", **options):
    (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return bell.read(tmp_path / "table", notation=notation, **options)


@pytest.mark.parametrize("text", ORDINARY, ids=range(len(ORDINARY)))
def test_ordinary_files(text, tmp_path):
    assert read(tmp_path, text).to_collins_gisin().tolist() == TABLE


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding, tmp_path):
    text = "Inégalité\n0;–1;0,5\n–1;1;1\n0;1;–1,25"
    assert read(tmp_path, text.encode(encoding)).to_collins_gisin().tolist() == TABLE


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("0,1,1\n1,2\n1,1,1", "line 2: it has 2 entries"),
        ("0,-1,O\n1,2,1\n1,1,1", "line 1: 'O' is not a number"),
        ("0,-1,0\nl,2,1\n1,1,1", "line 2: 'l' is not a number"),
        ("0,-1,0\n1,,1\n1,1,1", "line 2: a cell is empty"),
        ("0,-1,0\n1,1,1\n1,nan,1", "line 3: 'nan'"),
        ("0,-1,0\n1,1,1\n1,x,y", "line 3"),
        ("0,?,?\n1,1,1\n1,1,1", "line 1"),
        ("0,1\n1,1\n2,1/0", "line 3"),
        ("0;1,000\n1;1", "line 1: the comma in 1,000"),
        ("0;1,5\n1.5;1", "line 1: the comma"),
        ("0,1,2\n1,1,1\n1,1,1", "line 1: .* column labels"),
        ("0,1,1\n1,1,1\n1;1;1", "line 3"),
        ("0 1\n1 1\nand then\n1 1", "line 3"),
        ("I,0,-1,NaN\nA0,1,1,1\nA1,1,1,1", "line 1"),
        ("0,-1,\n1,1,1\n1,1,1", "line 1: it has 2"),
        ("I,0,1\nA,1,1\nTotal,1,2", "line 3: .* totals"),
        ("", "no table"),
        (b"PK\x03\x04", "not a text file"),
        (b"\x93NUMPY\x01", "not a whole .npy"),
        (ORDINARY[-1].replace("collins-gisin", "correlator"), "header says"),
        (ORDINARY[-1].replace("format 1", "format 2"), "Upgrade"),
    ],
)
def test_ambiguous_or_damaged_files(content, fault, tmp_path):
    with pytest.raises(nc.NcpopError, match=fault):
        read(tmp_path, content)


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
@pytest.mark.parametrize("notation", ["collins-gisin", "correlator", "probability"])
def test_round_trips(notation, suffix, tmp_path):
    listed = [bell.i3322(), bell.Inequality.from_collins_gisin([[0, 1, 2], [1 / 3, 1e-7, 2]])]
    listed += [bell.mermin(3)] if suffix == ".npy" else [bell.cglmp(4)] * (notation != "correlator")
    for inequality in listed:
        bell.write(inequality, path := tmp_path / f"table{suffix}", notation)
        assert np.allclose(
            bell.read(path, notation).to_collins_gisin(), inequality.to_collins_gisin(), atol=1e-14
        )


def test_probabilities_run_setting_by_setting(tmp_path):
    text = "1 0 1 0\n0 1 0 1\n1 0 0 1\n0 1 1 0"
    assert read(tmp_path, text, "probability").quantum_bound().bound == pytest.approx(2 + 2**0.5)
    with pytest.raises(ValueError, match="does not fit outcomes=3"):
        read(tmp_path, text, "probability", outcomes=3)


@pytest.mark.parametrize("one", ["1", "1.0", "1.00E+00"])
def test_the_identity_label_may_be_any_spelling_of_one(one, tmp_path):
    (path := tmp_path / "table.csv").write_text(f",{one},B0\n{one},0,-2\nA0,-1,3\n")
    assert bell.read(path, "collins-gisin").to_collins_gisin().tolist() == [[0, -2], [-1, 3]]


def test_a_labelled_column_without_values_is_not_dropped(tmp_path):
    (path := tmp_path / "table.csv").write_text(",1,B0,B1\n1,0,-2,\nA0,-1,3,\n")
    with pytest.raises(ValueError, match="column 'B1' is empty"):
        bell.read(path, "collins-gisin")
