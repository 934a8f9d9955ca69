"""Bound the energy of a Heisenberg ring from below, and prove the bound."""

from ncpop import manybody

N = 8
ring = manybody.heisenberg(manybody.chain(N))
level = ring.basis(strings=3, pairs=N // 2)

for optimality, rdm in [(False, 0), (True, 0), (True, 4)]:
    result = ring.ground_state(level, optimality=optimality, rdm=rdm)
    print(f"optimality={optimality}, rdm={rdm}: energy per site >= {result.bound / N:.7f}")

print(f"proved in exact arithmetic: {float(result.certify().bound) / N:.7f}")
