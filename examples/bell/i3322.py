"""An inequality from its Collins-Gisin table, level by level."""

from ncpop import bell

inequality = bell.Inequality.from_collins_gisin(
    [
        [0, -2, -1, 0],
        [-1, 1, 1, 1],
        [0, 1, 1, -1],
        [0, 1, -1, 0],
    ]
)
for level in [1, "1+AB", 2, 3]:
    print(f"level {level}: {inequality.quantum_bound(level).bound:.8f}")
