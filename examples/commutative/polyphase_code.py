"""The code of unit complex numbers with the least energy in its autocorrelation's sidelobes."""

import numpy as np

import ncpop as nc

LENGTH = 4
# A common phase and a phase ramp change nothing, so the first two entries can be 1.
z = nc.complex_variables("z", LENGTH - 2)
code = [1 + 0 * z[0], 1 + 0 * z[0], *z]
sidelobes = [
    sum(a * b.adjoint() for a, b in zip(code, code[k:], strict=False)) for k in range(1, LENGTH)
]
energy = sum(s * s.adjoint() for s in sidelobes)

problem = nc.Problem(minimize=energy, constraints=[v * v.adjoint() == 1 for v in z])
result = problem.solve_until_attained()
print(f"least energy {result.bound:.6f}")
for point in result.minimizers():
    print("phases in degrees:", np.angle([1, 1, *point], deg=True).round(2))
