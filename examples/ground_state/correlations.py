"""Enclose the ground-state correlations of a J1-J2 ring, given a variational energy."""

import ncpop as nc
from ncpop import manybody

N, J2 = 8, 0.4
ring = manybody.j1_j2(manybody.chain(N), J2)
X, Y, Z = nc.pauli(N)
variational = -3 / 8 * N  # singlets on every other bond

for distance in (1, 2, 3):
    pairs = [(i, (i + distance) % N) for i in range(N)]
    mean = sum(s[i] * s[j] for s in (X, Y, Z) for i, j in pairs) / (4 * N)
    lower, upper = ring.observable_bounds(mean, variational, ring.basis(3, 4))
    print(f"{lower.bound:.4f} <= <S_0 . S_{distance}> <= {upper.bound:.4f}")
