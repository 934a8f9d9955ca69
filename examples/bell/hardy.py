"""Hardy's paradox: the largest probability of an event that local models forbid."""

import ncpop as nc

A = nc.projectors("A", 2, party="Alice")
B = nc.projectors("B", 2, party="Bob")
never = [A[0] * B[0], (1 - A[0]) * B[1], A[1] * (1 - B[0])]
result = nc.maximize(A[1] * B[1], [nc.expect(event) == 0 for event in never], level=2)
print(f"{result.bound:.7f}, and (5*sqrt(5) - 11)/2 = {(5 * 5**0.5 - 11) / 2:.7f}")
