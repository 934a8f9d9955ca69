"""FCIDUMP files in each program's style give one Hamiltonian, and bad ones an error."""

import re

import numpy as np
import pytest

import ncpop as nc
from ncpop import manybody as mb

HEADER = " &FCI NORB=   2,NELEC= 2,MS2=0,\n  ORBSYM=1,1,\n  ISYM=1,\n &END\n"
BODY = """\
 0.75 1 1 1 1
 0.125 2 1 1 1
 0.25 2 1 2 1
 0.625 2 2 1 1
 0.5 2 2 2 2
 -1.25 1 1 0 0
 0.0625 2 1 0 0
 -0.375 2 2 0 0
 0.875 0 0 0 0
"""
FILE = HEADER + BODY
H = [[-1.25, 0.0625], [0.0625, -0.375]]
G = np.array([[0.75, 0.125, 0.625], [0.125, 0.25, 0], [0.625, 0, 0.5]])


def with_values(spelling):
    return re.sub(r"-?\d\.\d+", lambda match: spelling(float(match[0])), BODY)


def before_constant(lines):
    return FILE.replace(" 0.875", f"{lines}\n 0.875")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "FCIDUMP"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return mb.read_fcidump(path)

    return read


STYLES = {
    "pyscf": FILE,
    "molpro": " &FCI NORB=  2,NELEC=  2,MS2= 0,\n  ORBSYM=1,\n  1,\n  ISYM=1,\n /\n"
    + with_values("{:23.15E}".format),
    "psi4": "&FCI\nNORB=2,\nNELEC=2,\nMS2=0,\nUHF=.FALSE.,\nORBSYM=1,1,\nISYM=1,\n"
    + "PNTGRP=C2V,\n&END\n"
    + with_values("{:29.20E}".format),
    "orbital energies": before_constant("-0.5 1 0 0 0\n0.6 2 0 0 0"),
    "one line": "&fci norb = 2 nelec = 2 orbsym=2*1 iuhf=0 symlz=2*0/\n" + BODY,
    "dollars": "$FCI NORB=2,NELEC=2,\n ORBSYM(1)=1\n $END\n" + BODY,
    "exponents": HEADER + with_values(lambda x: f"{x * 100}D-02"),
    "no letter": HEADER + with_values(lambda x: f"{x * 10}-001"),
    "repeats": before_constant("0.625 1 1 2 2\n0.125 1 1 1 2\n0.06250000000001 1 2 0 0"),
    "other triangle": FILE.replace("2 1 1 1", "1 1 1 2").replace("2 1 0 0", "1 2 0 0"),
    "reversed": HEADER + "\n".join(reversed(BODY.splitlines())),
    "comments": "H2, 6/31\n" + FILE.replace("\n", " ! a/b\n\n"),
    "windows": "\ufeff" + FILE.replace("\n", "\r\n"),
    "utf-16": FILE.encode("utf-16"),
    "tabs": FILE.replace(" ", "\t"),
}


@pytest.mark.parametrize("style", STYLES)
def test_styles(read, style):
    assert read(STYLES[style]).polynomial == mb.molecule(H, G, 0.875, 2).polynomial


@pytest.mark.parametrize("ms2", [2, -2])
def test_ms2_chooses_the_sector(read, ms2):
    triplet = 0.875 - 1.25 - 0.375 + 0.625 - 0.25
    result = read(FILE.replace("MS2=0", f"MS2={ms2}")).ground_state(2)
    assert result.bound == pytest.approx(triplet, abs=1e-6)
    up = sum(c.adjoint() * c for c in nc.fermions("up", 2))
    assert result.expect(up) == pytest.approx(1 + ms2 / 2, abs=1e-6)


def test_a_file_cut_short_anywhere_is_refused(read):
    for length in range(len(FILE) - 1):
        with pytest.raises(nc.NcpopError):
            read(FILE[:length])


def test_an_unknown_key_gives_a_warning(read):
    with pytest.warns(nc.NcpopWarning, match="line 1: The key MS is unknown"):
        read(FILE.replace("MS2=0", "MS=2"))


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("&FCI", "", "no FCIDUMP file"),
        (" &END\n", "", "line 1: The header has no end"),
        ("&END\n", "&END", "line 4: .* goes on after"),
        (" &END\n 0.75 1 1 1 1", " 0.75 1 1 1 1\n &END", "line 3: ISYM cannot be"),
        ("&FCI", "&FCI MS2 2", "line 1: .* KEY=value"),
        ("ISYM=1", "IUHF 1", "line 2: ORBSYM cannot be"),
        ("NELEC= 2,", "", "line 1: The header lacks NELEC"),
        ("NELEC= 2", "NELEC=2.5", "line 1: NELEC must be one integer"),
        ("ISYM=1", "NELEC=4", "NELEC must be one integer"),
        ("NELEC= 2", "NELEC=6", "hold 0 to 4 electrons"),
        ("NELEC= 2", "NELEC=3", "write MS2=1"),
        ("MS2=0", "MS2=4", "from -2 to 2"),
        ("NORB=   2", "NORB=0", "at least 1"),
        ("NORB=   2", "NORB=1", "line 6: The index 2 is above NORB"),
        ("NORB=   2", "NORB=3", "no integral has the orbital 3"),
        ("NORB=   2", "NORB=100000", "smaller active space"),
        ("ISYM=1", "IUHF=1", "line 3: .* unrestricted .* ROHF"),
        ("ISYM=1", "UHF=.TRUE.", "line 3: .* unrestricted"),
        ("ISYM=1", "TREL=T", "relativistic"),
        ("ISYM=1", "SYMLZ=-1,1", "complex orbitals"),
        (" -1.25", " 0.0 0 0 0 0\n -1.25", "line 14: .* already on line 10"),
        (" 0.875 0 0 0 0", "", "line 12: .* cut short"),
        ("0.75", "(0.75,0.1)", "line 5: .* complex"),
        ("0.75", "0.75 0.1", "line 5: .* complex"),
        ("0.75", "0,75", "line 5: .* not a value with four indices"),
        ("0.75", "NaN", "line 5: 'NaN' is not a finite number"),
        ("0.75", "1e999", "not a finite number"),
        ("0.75", "*****", "not a finite number"),
        ("2 1 1 1", "1 0 1 1", "line 6: .* from 1 on"),
        ("2 1 1 1", "2 1 1 -1", "line 6: .* from 1 on"),
        ("2 2 1 1", "1 2 1 2", "line 8: .* from 0.25 on line 7"),
        ("2 2 0 0", "1 2 0 0", "line 12: .* on line 11"),
    ],
)
def test_errors(read, old, new, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        read(FILE.replace(old, new))


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="Check the path"):
        mb.read_fcidump(tmp_path / "absent")
