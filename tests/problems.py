"""Small problems with published values."""

import re

import ncpop as nc

X, Y, Z = nc.hermitian("X", 3)
A = nc.dichotomic("A", 2, party="Alice")
B = nc.dichotomic("B", 2, party="Bob")
CHSH = A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1]
TSIRELSON = 8**0.5


def spelled(text, **letters):
    """A polynomial from text such as "2 - 3xyx", with one character for each variable."""
    total = 0
    for sign, number, word in re.findall(r"([+-]?)(\d*)([a-z]*)", "".join(text.split())):
        if number or word:
            term = int(sign + (number or "1"))
            for character in word:
                term = term * letters[character]
            total = total + term
    return total


# Wang and Magron, "Exploiting term sparsity in noncommutative polynomial optimization", Example 3
P1 = spelled(
    "xx - xy - yx + 3yy - 2xyx + 2xyyx - yz - zy + 6zz + 9yyz + 9zyy - 54zyz + 142zyyz",
    x=X,
    y=Y,
    z=Z,
)
# The same, Example 4
P2 = spelled("2 - xx + xyyx - yy + xyxy + yxyx + xxxy + yxxx + xyyy + yyyx", x=X, y=Y)
SQUARE = [1 - X**2 >= 0, 1 - Y**2 >= 0]

# Wang, "An introduction to polynomial optimization", Example 5.31
V = nc.hermitian("V", 4)
_P = spelled(
    """4 - a + 3b - 3c - 3aa - 7ab + 6ac - ba - 5ca + 5cb - 5aaa - 3aac + 4aba - 6abc + 7aca + 2acb
    - acc - baa + 3bab - bac - 2bbb - 5bbc - 4bcc - 5caa + 7cab + 6cba - 4cbb - cca - 2ccb + 7ccc
    - 1 + 6b + 5c + 3d - 5bb + 2bc + 4bd - 4cb + cc - cd + db - dc + 2dd - 7bbb + 4bcc + 5bcd - 7bdc
    - 7bdd + cbb + 6cbc - 6cbd - 3ccb - 7ccd + 6cdb - 3cdc - 7cdd + 3dbb - 7dbc - dbd - 5dcc + 7dcd
    + 6ddb - 4ddd""",
    **dict(zip("abcd", V, strict=True)),
)
P3 = _P + _P.adjoint()
BALLS = [sum(v**2 for v in V[:3]) <= 1, sum(v**2 for v in V[1:]) <= 1]

P4 = X * Y + Y * X
P4_CONSTRAINTS = [X**2 == X, 0.5 + Y - Y**2 >= 0]
P5 = spelled("xyyyyx + yxxxxy - 3xyyx + 1", x=X, y=Y)
