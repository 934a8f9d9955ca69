"""The rows that describe a relaxation, in its own table and in that of a result."""

from ncpop.api.display import text
from ncpop.relaxation.pipeline import MomentProgram


def relaxation_facts(built: MomentProgram) -> dict[str, str]:
    has_symmetry = built.moments.group is not None
    facts = {
        "variables": text.variable_summary(built.stated.alphabet.letters),
        "moments": f"{built.assembled.n_free:,}",
        "block sizes": text.block_summary(built.program.sizes.tolist()),
        "reductions": text.reductions(built.options, len(built.cliques), has_symmetry),
    }
    if built.formulation.intervals:
        facts["basis"] = "Chebyshev polynomials"
    if built.symmetry_limits:
        facts["limits of symmetry"] = " ".join(built.symmetry_limits)
    return facts
