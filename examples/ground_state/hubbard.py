"""Bound the Fermi-Hubbard ring at half filling."""

from ncpop import manybody

for U in (1, 4, 8):
    ring = manybody.fermi_hubbard(manybody.chain(6), U)
    result = ring.ground_state(2, particles={"up": 3, "down": 3})
    print(f"U = {U}: energy >= {result.bound:.5f} ({result.status})")
