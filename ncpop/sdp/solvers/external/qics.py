"""QICS, on the sum-of-squares side: min ⟨A₀, X⟩ with ⟨Aⱼ, X⟩ = cⱼ. Its multipliers are y."""

from typing import Any

import numpy as np
import qics
from scipy import sparse

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Settings, Status
from ncpop.sdp.solvers.external.iterates import Iterates
from ncpop.util.limits import checkpoint

_RAYS: dict[str, Status] = {"pinfeas": "unbounded", "dinfeas": "infeasible"}


def run(program: BlockSDP, settings: Settings, iterates: Iterates) -> Status:
    # QICS lays out matrices as a cone does, but with no gap between real and complex blocks.
    cone = Cone(program)
    used = np.concatenate([np.arange(b.span.start, b.span.stop) for b in cone.batches])
    flat = cone.spread(program.entries)[used]
    cones: list[Any] = []
    for size, is_complex, _, rows in cone.batches:
        count = int(rows.stop - rows.start) // size
        if size == 1:
            cones.append(qics.cones.NonNegOrthant(count))
        else:
            cones += [qics.cones.PosSemidefinite(size, is_complex) for _ in range(count)]
    a0, matrices = flat[:, [0]].toarray(), sparse.csr_matrix(flat[:, 1:].T)
    model = qics.Model(a0, matrices, program.objective[1:, None].astype(float), cones=cones)
    solver = qics.Solver(
        model,
        max_iter=settings.max_iterations,
        max_time=np.inf,
        tol_gap=iterates.tolerance,
        tol_feas=iterates.tolerance,
        verbose=2 * settings.verbose,
    )
    step = solver.step_and_check

    def step_and_record() -> Any:
        checkpoint()
        is_done, point, x = step(), solver.point, np.zeros(cone.length)
        x[used] = np.ravel(point.x / model.c_scale / point.tau)
        iterates.record(solver.iter, np.ravel(point.y / model.b_scale / point.tau), cone.pack(x))
        return is_done

    solver.step_and_check = step_and_record
    return _RAYS.get(solver.solve()["sol_status"], "inaccurate")
