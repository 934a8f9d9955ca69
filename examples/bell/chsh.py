"""Tsirelson's bound, with the inequality typed as it stands in a paper."""

import ncpop as nc

A = nc.dichotomic("A", 2, party="Alice")
B = nc.dichotomic("B", 2, party="Bob")
result = nc.maximize(A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1], level=1)
print(f"CHSH <= {result.bound:.7f}, with <A0 B0> = {result.expect(A[0] * B[0]):.6f}")
