"""Tables as people save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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


CHSH = [[0, 0, 0], [0, 1, 1], [0, 1, -1]]
SPELLINGS_OF_CHSH = [
    ",B0,B1\nA0,1,1\nA1,1,-1",
    ",B1,B2\nA1,1,1\nA2,1,-1",
    "   B  B'\nA  1  1\nA' 1 -1",
    ",y=1,y=0\nx=1,-1,1\nx=0,1,1",
    "x\\y,1,2\n1,1,1\n2,1,-1",
    "x\\y,0,1,2\n0,0,0,0\n1,0,1,1\n2,0,1,-1",
    "x\\y,I,B0,B1\nI,0,0,0\nA0,0,1,1\nA1,0,1,-1",
    "x\\y,I,0,1\nI,0,0,0\n0,0,1,1\n1,0,1,-1",
    "x,I,B0,B1\n0,0,0,0\n1,0,1,1\n2,0,1,-1",
    "id,I,B0,B1\n1,0,0,0\n2,0,1,1\n3,0,1,-1",
    '"","V1","V2","V3"\n"1",0,0,0\n"2",0,1,1\n"3",0,1,-1',
    "     [,1] [,2] [,3]\n[1,]    0    0    0\n[2,]    0    1    1\n[3,]    0    1   -1",
    "   0  1  2\n0  0  0  0\n1  0  1  1\n2  0  1 -1",
    "    I  B0  B1\nI   0   0   0\nA0  0   1   1\nA1  0   1  -1",
    ",𝟙,⟨B₀⟩,⟨B₁⟩\n𝟙,0,0,0\n⟨A₀⟩,0,1,1\n⟨A₁⟩,0,1,-1",
    ",Bob,,\n,marginal,B0,B1\nmarginal,0,0,0\nA0,0,1,1\nA1,0,1,-1",
    "0 & 0 & 0 \\\\ 0 & 1 & 1 \\\\\n0 & 1 & -1 \\\\",
    "0,0,0\n0,$1$,1\n0,1,$-1$",
    "[0 0 0; 0 1 1; 0 1 -1]",
    "% CHSH\nM = [0, 0, 0\n     0, 1, ...\n 1 % marginal first\n     0, 1, -1];",
    "M =\n\n     0     0     0\n     0     1     1\n     0     1    -1\n",
    "3×3 Matrix{Int64}:\n 0  0   0\n 0  1   1\n 0  1  -1",
    "array([[ 0.,  0.,  0.],\n       [ 0.,  1.,\n  1.],\n       [ 0.,  1., -1.]], dtype=float32)",
    "import numpy as np\nchsh = np.array([[0, 0, 0], [0, 1, 1], [0, 1, -1],])",
    "[[ 0  0  0]\n [ 0  1  1]\n [ 0  1 -1]]",
    "[0, 0, 0]\n[0, 1, 1]\n[0, 1, -1]",
    "{{0, 0, 0}, {0, 1, 1}, {0, 1, -Sqrt[4]/2}}",
    "```\n0,0,0\n0,1,1\n0,1,-1\n```",
    "A Bell inequality\n0 0 0\n0 1 1\n0 1 -1",
    "B1,B0,\n1,1,A0\n-1,1,A1",
    "# I B1 B0\n0 0 0\n0 1 1\n0 -1 1",
    ">> M\n\nM =\n 0 0 0\n 0 1 1\n 0 1 -1\nL = 2",
    "[[np.int64(0), 0, 0], [0, 1, 1], [0, 1, np.float64(-1.0)]]",
    "0 & 0 & 0 \\\\ 0 & \\textbf{1} & 1 \\\\ 0 & 1 & -1",
    "0,0,0\n\n0,1,1\n\n0,1,-1",
    r"$I_{2222} = \left(\begin{array}{c|cc} & 0 & 0 \\ \hline 0 & 1 & 1 \\ 0 & 1 & -1"
    r"\end{array}\right) \le 2.$",
    r"""\begin{table}[h] \centering
    \begin{tabular}{@{}c|cc@{}} \toprule
      $x \backslash y$ & $\langle B_{0} \rangle$ & $\langle B_{1} \rangle$ \\ \midrule % labels
      $A_0$ & $\frac{2}{2}$ &
         $\phantom{-}1$ \\[2pt]
      $A_1$ & 1 & $-1$ \\ \bottomrule
    \end{tabular} \caption{The 2 by 2 case} \end{table}""",
]


@pytest.mark.parametrize("text", SPELLINGS_OF_CHSH, ids=range(len(SPELLINGS_OF_CHSH)))
def test_spellings_of_chsh(text, tmp_path):
    assert read(tmp_path, text, "correlator").to_correlators().tolist() == CHSH


@given(
    st.permutations(range(3)), st.permutations(range(4)), st.booleans(), st.sampled_from(",;\t ")
)
def test_labels_decide_the_place_of_each_entry(tmp_path_factory, rows, columns, flip, separator):
    table = np.arange(12).reshape(3, 4) - 5
    names = np.array(["I", "A0", "A1"]), np.array(["1", "B0", "B1", "B2"])
    grid = np.block(
        [
            [np.array([["."]]), names[1][None, columns]],
            [names[0][rows, None], table[np.ix_(rows, columns)].astype(str)],
        ]
    )
    text = "\n".join(map(separator.join, grid.T if flip else grid))
    found = read(tmp_path_factory.mktemp("labels"), text, "correlator")
    assert found.to_correlators().tolist() == table.tolist()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((cell, 2**0.5) for cell in ["sqrt(2)", "√2", r"$\sqrt{2}$", "np.sqrt(2)", "2^(1/2)"]),
        *((cell, 0.5**0.5) for cell in ["1/√2", r"\frac{1}{\sqrt2}", "√2/2", "cos(pi/4)"]),
        ("-2√2", -(8**0.5)),
        ("(1+sqrt(5))/2", (1 + 5**0.5) / 2),
        ("1/(2√2)", 8**-0.5),
        (r"-\tfrac12", -0.5),
        ("25%", 0.25),
        (r"\cos^2(\pi/8)", (2 + 2**0.5) / 4),
    ],
)
def test_surds(cell, value, tmp_path):
    inequality = read(tmp_path, f",{cell},0\n0,1,1\n0,1,-1", "correlator")
    assert inequality.to_correlators()[0, 1] == pytest.approx(value, rel=1e-15)
    assert inequality.local_bound() == pytest.approx(2 + abs(value))
    bell.write(inequality, tmp_path / "again", "probability")
    assert bell.read(tmp_path / "again", "probability").local_bound() == pytest.approx(
        2 + abs(value)
    )


@pytest.mark.parametrize(
    "cell",
    [
        *["cos pi/8", r"\sin\pi/4", "nan", "NA"],
        *["1/2√2", "sqrt(-1)", "1/sqrt(0)", r"\sqrt[3]{2}", "9^9^9", "sqrt(", "(1)", "1-", "1-2"],
        *["1/2/2024", "02-Jan", "50 %", "__import__('os')", "#N/A", "#####", "sqrt(" * 70],
    ],
)
@pytest.mark.parametrize("row", ["{},1,1", "0,{},1", "0,1,{}"])
@pytest.mark.parametrize("line", [1, 2, 3])
def test_no_cell_is_guessed_or_dropped(cell, row, line, tmp_path):
    rows = ["0,2,3", "0,1,-1"]
    rows.insert(line - 1, row.format(cell))
    with pytest.raises(nc.NcpopError, match=f"line {line}"):
        read(tmp_path, "\n".join(rows), "correlator")


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("0,0,0\n#DIV/0!,1,1\n0,1,-1", "line 2: '#DIV/0!'"),
        ("0 0 0\n0 1 1\n0 1 #WERT!", "line 3: '#WERT!'"),
        ("CHSH\n0,1,2\n0,0,0\n0,1,1\n0,1,-1", "line 2: .* column labels"),
        ("1,2,3\n0,0,0\n0,1,1\n0,1,-1", "line 1: .* column labels"),
        ("0,0,0,0\n1,0,1,1\n2,0,1,-1", "line 1: .* row labels"),
        ("0,0,0\n0,1,1\n0,1,-1\n\n0,0,0\n0,1,1\n0,1,-1", "line 5: a second table"),
        ("0,0,0\n0,1,1\n,,\n0,0,0\n0,1,-1", "line 4: a second table"),
        ("[[0,1],[1,2]]\n[[0,1],[1,3]]", "line 2: a second table"),
        ("0,0,\n0,1,\n0,1,", "last column is empty"),
        ("0,0,0,,\n0,1,1,,\n0,1,-1,,", "last column is empty"),
        ("nan nan nan\n0 1 1\n0 1 -1", "line 1: 'nan'"),
        ("0,0,0\n0,1,1\nNA,NA,NA", "line 3: 'NA'"),
        ("0,0,0\n0,1,1\n###,###,###", "line 3: '###'"),
        ("0 0 ###\n0 1 ###\n0 1 ###", "line 1: '###'"),
        ("   I B0\nI  0 1\nA0 1 2\nA1 NaN NaN", "line 4: 'NaN'"),
        ("# B0 B1\n0.5 0.5\n0.5 -0.5", "line 1: .* Label both"),
        (",0,1,2\n2,6,7,-8\n0,0,-1,2\n1,-3,4,5", "line 1: .* out of order"),
        (",1,2\n1,4,5\n2,7,-8", "line 1: 1 may be the identity"),
        ("0,0,0\n-,-,-\n0,1,-1", "line 2"),
        ("B0,B1\n1,1\n1,-1", "line 1: .* Label both"),
        ("x\\y,0,1\n0,1,1\n1,1,-1", "line 1: 0 may be the identity"),
        (",B0,B2\nA0,1,1\nA1,1,-1", "skip the setting 1"),
        (",B0,B0\nA0,1,1\nA1,1,-1", "line 1: the label 'B0' repeats"),
        (",A0,A1\nA0,1,1\nA1,1,-1", "same party"),
        (",B0,B1\nA0,1,1\nB1,1,-1", "not all of one party"),
        (",B0,B1,notes\nA0,1,1,0\nA1,1,-1,0", "line 1: 'notes'"),
        ("left,middle,right\n0,0,0\n0,1,1\n0,1,-1", "line 1: 'left'"),
        (",I,B0,B1\nI,0,0,0\nA0,0,1,1\nA1", "line 4"),
        ("x,y,coefficient\n0,0,1\n0,1,1\n1,0,1\n1,1,-1", "one coefficient on each line"),
        ("[0 0 0; 0 1 1; 0 2 -1]'", "beside the table"),
        ("0.5*np.array([[0, 1], [1, 2]])", "beside the table"),
        (r"\frac12 \begin{pmatrix} 0 & 1 \\ 1 & 2 \end{pmatrix}", "beside the table"),
        ("   1.0e+03 *\n\n 0 0 0\n 0 1 1\n 0 1 -1", "line 1"),
        ("[[0, 1, ..., 1],\n [1, 2, ..., 1]]", "line 1: '...'"),
        ("[[0, 1],\n [1, 2]", "never closed"),
        ('{"table": [[0, 1], [1, 2]]}', "JSON object"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n2 2 1", "Matrix Market"),
        ("<table><tr><td>1</td></tr></table>", "HTML"),
        (b"\x80\x04\x95", "pickle"),
        (
            "# ncpop Bell table, format 1, notation correlator, outcomes [[2, 2], [2]]\n0,1\n1,1",
            "missing",
        ),
    ],
)
def test_what_has_two_readings_is_refused(content, fault, tmp_path):
    with pytest.raises(nc.NcpopError, match=fault):
        read(tmp_path, content, "correlator")


WINS = "1 0 1 0", "0 1 0 1", "1 0 0 1", "0 1 1 0"


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        ("A0=0 A0=1 A1=0 A1=1", "B0=0 B0=1 B1=0 B1=1"),
        ("0|0 1|0 0|1 1|1", "p(b=0|y=0) p(b=1|y=0) p(b=0|y=1) p(b=1|y=1)"),
        ("A1+ A1- A2+ A2-", "B[0][0] B[0][1] B[1][0] B[1][1]"),
        ("x0a0 x0a1 x1a0 x1a1", "b0y0 b1y0 b0y1 b1y1"),
    ],
)
def test_labels_give_the_order_of_events(rows, columns, tmp_path):
    order, rows, columns = [2, 0, 3, 1], rows.split(), columns.split()
    lines = [["", *(columns[j] for j in order[::-1])]]
    lines += [[rows[i], *(WINS[i].split()[j] for j in order[::-1])] for i in order]
    found = read(tmp_path, "\n".join(map(",".join, lines)), "probability")
    plain = read(tmp_path, "\n".join(WINS), "probability")
    assert found.to_collins_gisin().tolist() == plain.to_collins_gisin().tolist()


def test_merged_cells_and_blank_lines_between_settings(tmp_path):
    merged = ",,y=0,,y=1,\n,,b=0,b=1,b=0,b=1\n"
    merged += "x=0,a=0,1,0,1,0\n,a=1,0,1,0,1\nx=1,a=0,1,0,0,1\n,a=1,0,1,1,0"
    numbered = ",,B0,B0,B1,B1\n,,0,1,0,1\nA0,0,1,0,1,0\nA0,1,0,1,0,1\nA1,0,1,0,0,1\nA1,1,0,1,1,0"
    for text in merged, numbered, "{}\n{}\n\n{}\n{}".format(*WINS):
        assert read(tmp_path, text, "probability").local_bound() == 3


def test_labels_give_the_outcomes(tmp_path):
    text = ",I,B0\nI,0,1\nA0=0,1,2\nA0=1,3,4\nA1=0,5,6"
    assert read(tmp_path, text).outcomes == ((3, 2), (2,))
    with pytest.raises(ValueError, match="labels give the outcomes"):
        read(tmp_path, text, outcomes=2)


def test_a_pasted_array_may_have_any_number_of_parties(tmp_path):
    table = bell.mermin(3).to_correlators()
    for text in repr(table), str(table):
        assert read(tmp_path, text, "correlator").to_correlators().tolist() == table.tolist()


@given(st.text("01-,;& \n[]\\#AIB/√(", max_size=40), st.sampled_from(["correlator", "probability"]))
@settings(max_examples=300)
@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
def test_any_text_is_read_or_refused(tmp_path_factory, noise, notation):
    for text in noise, f"{noise}\n0,1\n1,2", f"0 1 2\n1 2 {noise}", f",B0,B1\nA0,1,2\n{noise}":
        try:
            assert read(tmp_path_factory.getbasetemp(), text, notation).outcomes
        except nc.NcpopError as error:
            assert str(error).startswith("Cannot read")
