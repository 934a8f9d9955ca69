"""AC optimal power flow: a lower bound on the cost, beside PYPOWER's local solution.

Needs `pip install pypower`.
"""

import numpy as np
from pypower import idx_brch, idx_bus, idx_gen
from pypower.api import case9, ext2int, makeYbus, ppoption, runopf

import ncpop as nc

case = ext2int(case9())
base, buses, lines, generators = (case[key] for key in ("baseMVA", "bus", "branch", "gen"))
admittance, from_ends, to_ends = (m.toarray() for m in makeYbus(base, buses, lines))

V = nc.complex_variables("V", len(buses))
P, Q = (nc.real_variables(name, len(generators)) for name in "PQ")


def power(bus, row):
    """V·conj(I) at a bus, for the current I = row·V."""
    return V[bus] * sum(row[k] * V[k] for k in np.flatnonzero(row)).adjoint()


def between(low, p, high):
    return [p >= low, p <= high]


constraints = []
for k, bus in enumerate(buses):
    made = sum(P[g] + 1j * Q[g] for g in np.flatnonzero(generators[:, idx_gen.GEN_BUS] == k))
    constraints.append(
        power(k, admittance[k]) == made - complex(*bus[[idx_bus.PD, idx_bus.QD]]) / base
    )
    constraints += between(bus[idx_bus.VMIN] ** 2, V[k] * V[k].adjoint(), bus[idx_bus.VMAX] ** 2)
for g, unit in enumerate(generators / base):
    for v, low, high in (P[g], idx_gen.PMIN, idx_gen.PMAX), (Q[g], idx_gen.QMIN, idx_gen.QMAX):
        constraints += [*between(unit[low], v, unit[high]), (v - unit[low]) * (unit[high] - v) >= 0]
for k, line in enumerate(lines):
    for end, rows in (idx_brch.F_BUS, from_ends), (idx_brch.T_BUS, to_ends):
        flow, limit = power(int(line[end]), rows[k]), line[idx_brch.RATE_A] / base
        constraints.append(nc.psd([[limit, flow], [flow.adjoint(), limit]]))

cost = sum(
    a * (base * p) ** 2 + b * base * p + c
    for p, (a, b, c) in zip(P, case["gencost"][:, 4:], strict=True)
)
result = nc.minimize(cost, constraints, level=1, sparsity="correlative")
local = runopf(case9(), ppoption(VERBOSE=0, OUT_ALL=0))["f"]
print(f"lower bound {result.bound:.3f} $/h; PYPOWER's solution costs {local:.3f} $/h")
