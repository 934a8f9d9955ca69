"""What a relaxation says where symmetries were not sought, or not used in full."""

_REMEDY = "Give generators with symmetry=[...]."

TOO_LARGE = f"Permutations were not sought, since the problem has too many terms. {_REMEDY}"
MOSTLY_FIXED = f"Permutations were not sought, since most variables cannot move. {_REMEDY}"
SIGNS = f"Some permutations may be missing, since the signs of long words were left out. {_REMEDY}"
NEARLY = f"Some permutations nearly keep the problem, and may hide exact ones. {_REMEDY}"
EQUATIONS = (
    "Equations were compared one by one, since their span could not be used. "
    "State the images of each, so that a symmetry permutes them."
)
OUTCOMES = f"Relabellings of outcomes were not sought, since they give too many terms. {_REMEDY}"
IN_IDENTITIES = (
    "Relabellings of outcomes were not sought for projectors in operator identities. "
    "Use dichotomic variables for those."
)
CHEBYSHEV = "In Chebyshev words, none is sought beside identities or other kinds of variable."
NONLINEAR = "Only signs and phases are used in a problem with products of values."
NOT_REAL = f"Some symmetries are not used, since they do not keep the moments real. {_REMEDY}"
MANY_GENERATORS = (
    "Perhaps only part of the group is used, since it has very many generators. "
    "Give a few with symmetry=[...]."
)
MANY_CHARGES = "Only some of the conserved charges are used, since there are very many."
ROTATIONS = (
    "Rotations are not used, since the permutations do not map them to each other. "
    "If coefficients differ by rounding alone, make them equal."
)
ROUNDED = (
    "A rotation or particle-hole map keeps the problem only up to rounding, and is not used. "
    "Write the coefficients as Fractions."
)
NO_ROTATIONS = (
    "Rotations and particle-hole maps were not sought, because of an operator identity or a "
    "variable with no party. Give each variable a party, and a kind that has its relations."
)
INVARIANT = "Some symmetries are not used, since their signs do not suit those of nc.invariant."
MANY_PHASES = "Phase symmetries are not used, since there are very many."
BLOCKS = "Only the symmetries that keep the blocks are used. A symmetric level would keep more."
LEVEL = (
    "Relabellings of outcomes are not used, since they lead out of the level. "
    "List each word with all its outcomes, and with each projector left out."
)
LARGE_ORBIT = (
    "A block was left whole, since an orbit of its rows could not be split. "
    "Give the generators of a smaller group with symmetry=[...]."
)

# These are due to size or rounding, which the user cannot see, so a `repr` has them too.
CUT_SHORT = frozenset(
    {
        ROUNDED,
        ROTATIONS,
        TOO_LARGE,
        MOSTLY_FIXED,
        SIGNS,
        OUTCOMES,
        MANY_GENERATORS,
        MANY_CHARGES,
        MANY_PHASES,
        LARGE_ORBIT,
    }
)
