"""A point of the homogeneous self-dual embedding, and one interior-point step from it.

The program is min c·y with S = A₀ + Σ yⱼAⱼ ⪰ 0, and its dual is max −⟨A₀, X⟩ with ⟨Aⱼ, X⟩ = cⱼ
and X ⪰ 0. The embedding (Ye, Todd and Mizuno) asks for X, S ⪰ 0 and τ, κ ≥ 0 with

    (P)  τA₀ + Σ yⱼAⱼ − S = 0,    (D)  ⟨Aⱼ, X⟩ − τcⱼ = 0,    (G)  c·y + ⟨A₀, X⟩ + κ = 0.

These imply ⟨X, S⟩ + τκ = 0. If τ > 0, then (y, X)/τ is optimal. If κ > 0, then X proves that the
program is infeasible, or y is an improving ray. The method starts at X = S = 1, τ = κ = 1, y = 0,
and shrinks the three residuals and μ = (⟨X, S⟩ + τκ)/(n + 1) at one rate; n is the side of X.

X and S are held through their Nesterov-Todd scaling: a matrix R with X = RΛR* and R*SR = Λ, where Λ
is diagonal. The directions dx and ds are in those coordinates, so a step of length α leads to
X = R(Λ + α·dx)R* and R*SR = Λ + α·ds. Matrices are flat vectors whose dot product is ⟨·, ·⟩.
"""

import math
from typing import NamedTuple

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Quality, Status, measure_quality
from ncpop.sdp.solvers.interior_point.newton import NewtonSystem
from ncpop.sdp.solvers.protocol import proves_infeasibility
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint

_WARM_MARGIN, _LEAST_DIAGONAL = 5.0, 0.02
_LEAST_CENTERING = 1e-4
_MOST_CORRECTORS = 2  # beyond Mehrotra's own
_CORRECTOR_GAIN = 1.01  # a further corrector must lengthen the step by this factor
_LONGEST_STEP = 2.0  # the distance to the boundary is not measured beyond this
# A step goes this share of the way to the boundary: 0.8 if it is short, up to 0.99 if it is full.
_LEAST_SHARE, _FURTHER_SHARE = 0.8, 0.19
_SOLVE_ERROR = 0.02  # the share of the residual of (D) that the error of a linear solve may have


class Ray(NamedTuple):
    """A candidate for a proof of "infeasible" or "unbounded", and its relative residual."""

    error: float
    status: Status


class _Direction(NamedTuple):
    y: Array
    x: Array
    s: Array
    tau: float
    kappa: float


class _Linearization(NamedTuple):
    """What all directions of one step share. See `Iterate._direction` for the equations.

    Attributes:
        arithmetic, geometric: The means of λᵢ and λⱼ at each entry (i, j).
        residual: That of (P), scaled: R*·(τA₀ + Σ yⱼAⱼ − S)·R.
        constant: R*·(A₀ + Σ yⱼAⱼ/τ)·R = (Λ + residual)/τ.
        gap: −(residual of G) − y·(residual of D)/τ, which is what dy′ must make up.
        y_tau, x_tau: The change of dy′ and dx for each unit of dτ.
        slope: The change of the left side of (G) for each unit of dτ.
    """

    arithmetic: Array
    geometric: Array
    residual: Array
    constant: Array
    gap: float
    y_tau: Array
    x_tau: Array
    slope: float


class Iterate:
    """The point (y, X, S, τ, κ).

    Attributes:
        r, spectrum, lam: R, the diagonal of Λ, and Λ as a matrix.
        pairings: ⟨Aⱼ, X⟩ for j = 0, 1, ....
        primal_residual, dual_residual: The left sides of (P) and (D).
    """

    def __init__(self, program: BlockSDP, tolerance: float) -> None:
        self.program, self.c, self.tolerance = program, program.objective[1:], tolerance
        self.cone = cone = Cone(program)
        matrices = cone.spread(program.entries)
        self.a0, self.matrices = matrices[:, [0]].toarray()[:, 0], matrices[:, 1:]
        checkpoint()
        self.newton = NewtonSystem(program, cone, self.matrices)
        self.y = np.zeros(program.n_variables)
        self.tau = self.kappa = 1.0
        self.s = cone.from_spectrum(1.0)
        self._set_scaling(cone.from_spectrum(1.0), np.ones(cone.degree))

    def start_near(self, y: Array, x: Array) -> None:
        """Move to a centred point near an earlier (y, X), as far inside as that pair is in error.

        S(y) and X get a multiple of the identity added. That is first done in the scale of each
        row, and its size makes ⟨X, S⟩ several times the error.
        """
        cone, program = self.cone, self.program
        slack = self.a0 + self.matrices @ y
        s, x = cone.positive_part(slack), cone.positive_part(x)
        missed = self.newton.transposed @ x - self.c
        error = abs(s @ x) + abs((s - slack) @ x) + np.abs(missed) @ program.sizes_at(y)
        rows = [m[cone.diagonal] + _LEAST_DIAGONAL * (m[cone.diagonal].mean() or 1) for m in (s, x)]
        share = min(max(_WARM_MARGIN * error / (rows[0] @ rows[1]), tolerances.USABLE_SOLVE), 1)
        s, x = (m + cone.from_spectrum(share * d) for m, d in zip((s, x), rows, strict=True))
        r, spectrum = cone.rescale(cone.from_spectrum(1.0), x, s)
        self.y, self.s, self.kappa = y, s, float(np.mean(spectrum**2))
        self._set_scaling(r, spectrum)

    def _set_scaling(self, r: Array, spectrum: Array) -> None:
        """Take a new R and Λ, and compute all that follows from them."""
        self.r, self.r_adjoint, self.spectrum = r, self.cone.adjoint(r), spectrum
        self.lam = self.cone.from_spectrum(spectrum)
        self.x = self.cone.congruence(r, self.lam)
        self.mu = (spectrum @ spectrum + self.tau * self.kappa) / (self.cone.degree + 1)
        self.pairings = np.concatenate(([self.a0 @ self.x], self.newton.transposed @ self.x))
        self.primal_residual = self.tau * self.a0 + self.matrices @ self.y - self.s
        self.dual_residual = self.pairings[1:] - self.tau * self.c

    def step(self, scale: float, is_rough: bool) -> float:
        """Take one step of Mehrotra's predictor-corrector method, and return its length.

        `scale` is the size of the objective against which errors are measured. While the point
        `is_rough`, y and S may still shrink by many powers of ten.
        """
        # 1. Factor the Schur complement. Each direction then costs one solve with the factors.
        system = self._linearize(scale, is_rough)

        # 2. Predictor: the Newton direction straight to μ = 0, and how far it stays in the cone.
        d = self._direction(system, centering=0.0, previous=None)
        predicted = min(1.0, self._distance_to_boundary(system, d))

        # 3. Aim at the point σμ of the central path. With the predictor's length α, σ = (1 − α)⁴.
        centering = max((1 - predicted) ** 4, _LEAST_CENTERING)

        # 4. Corrector: the same with the product dx∘ds of the last direction, which Newton's
        #    method leaves out. Repeat while the step is short and that lengthens it.
        d = self._direction(system, centering, previous=d)
        distance = self._distance_to_boundary(system, d)
        for _ in range(_MOST_CORRECTORS):
            if distance > 1:
                break
            corrected = self._direction(system, centering, previous=d)
            further = self._distance_to_boundary(system, corrected)
            if further < _CORRECTOR_GAIN * distance:
                break
            d, distance = corrected, further

        # 5. Stop short of the boundary. A short step shows a poorly centred point, which stays
        #    further inside.
        share = _LEAST_SHARE + _FURTHER_SHARE * min(1.0, distance)
        length = min(1.0, share * distance)

        # 6. Move, and compute the scaling of the new point.
        self._move(d, length, centering)
        return length

    def _linearize(self, scale: float, is_rough: bool) -> _Linearization:
        cone, tau, kappa, lam = self.cone, self.tau, self.kappa, self.lam
        arithmetic, geometric = cone.pair_means(self.spectrum)
        if is_rough:  # measured against Λ, so that the rounding of earlier, larger S is removed too
            residual = cone.congruence(self.r_adjoint, self.s + self.primal_residual) - lam
        else:
            residual = cone.congruence(self.r_adjoint, self.primal_residual)
        # R*A₀R is huge near the optimum. So dy is written as dy′ + y·dτ/τ, which puts the
        # moderate A₀ + Σ yⱼAⱼ/τ in the place of A₀.
        constant = (lam + residual) / tau
        # By (P) and (D) with their residuals, c·y + ⟨A₀, X⟩ is ⟨S + residual, X⟩/τ less a term
        # y·(residual of D)/τ. That term cancels against one that dy′ brings into (G).
        gap = -(self.spectrum @ self.spectrum + residual @ lam) / tau - kappa
        y_tau, x_tau = self.newton.factor_and_solve(
            self.r, self.r_adjoint, self._allowed_error(scale), -constant, self.c
        )
        slope = self.c @ y_tau + constant @ x_tau - kappa / tau
        return _Linearization(arithmetic, geometric, residual, constant, gap, y_tau, x_tau, slope)

    def _allowed_error(self, scale: float) -> float:
        """The error that a linear solve may leave in (D): small beside the residual there.

        A residual e changes the bound by up to ‖e‖·‖sizes of y‖/τ, so once that and ‖e‖/τ itself
        are within the tolerance, less is not needed.
        """
        by_bound = scale / max(
            float(np.linalg.norm(self.program.sizes_at(self.y / self.tau))), 1e-300
        )
        size = min(by_bound, np.abs(self.c).max() or 1)
        harmless = max(self.tolerance, tolerances.NEWTON_FLOOR) * self.tau * size
        return _SOLVE_ERROR * max(float(np.linalg.norm(self.dual_residual)), harmless)

    def _direction(
        self, system: _Linearization, centering: float, previous: _Direction | None
    ) -> _Direction:
        """The Newton direction that multiplies μ and the three residuals by σ = `centering`.

        With η = 1 − σ, A∘B = (AB + BA)/2, and 𝒜 as in `newton.py`, it solves

            (P)  ds = 𝒜(dy′) + dτ·constant + η·residual
            (D)  𝒜ᵀ(dx) = dτ·c − η·(residual of D)
            (G)  c·dy′ + ⟨constant, dx⟩ + dκ = η·gap
            (C)  Λ∘(dx + ds) = σμ − Λ² − dx∘ds,    κ·dτ + τ·dκ = σμ − τκ − dτ·dκ,

        where the products on the right of (C) are those of the `previous` direction.
        """
        cone, tau, kappa, eta = self.cone, self.tau, self.kappa, 1 - centering
        # (C) gives dx + ds. Since Λ is diagonal, Λ∘ multiplies entry (i, j) by (λᵢ + λⱼ)/2.
        total = cone.from_spectrum(centering * self.mu / self.spectrum - self.spectrum)
        total_tau = centering * self.mu - tau * kappa
        if previous is not None:
            total -= cone.jordan(previous.x, previous.s) / system.arithmetic
            total_tau -= previous.tau * previous.kappa
        # (P) and (D) for dτ = 0.
        dy_prime, dx = self.newton.solve(total - eta * system.residual, -eta * self.dual_residual)
        # Everything is linear in dτ, and (G) fixes it.
        missing = eta * system.gap - self.c @ dy_prime - system.constant @ dx - total_tau / tau
        dtau = missing / system.slope
        dy = dy_prime + dtau * (system.y_tau + self.y / tau)
        dx = dx + dtau * system.x_tau
        return _Direction(dy, dx, total - dx, dtau, (total_tau - kappa * dtau) / tau)

    def _distance_to_boundary(self, system: _Linearization, d: _Direction) -> float:
        """The greatest α with Λ + α·dx ⪰ 0 is −1/λ_min(Λ^(−1/2)·dx·Λ^(−1/2)); likewise the rest."""
        least = min(-1 / _LONGEST_STEP, d.tau / self.tau, d.kappa / self.kappa)
        least = self.cone.eigenvalue_floor(d.x / system.geometric, least)
        least = self.cone.eigenvalue_floor(d.s / system.geometric, least)
        return -1 / least

    def _move(self, d: _Direction, length: float, centering: float) -> None:
        r, spectrum = self.cone.rescale(self.r, self.lam + length * d.x, self.lam + length * d.s)
        self.y = self.y + length * d.y
        self.tau, self.kappa = self.tau + length * d.tau, self.kappa + length * d.kappa
        # S follows from (P), whose residual the step multiplies by 1 − αη. That spares R⁻¹.
        remaining = (1 - length * (1 - centering)) * self.primal_residual
        self.s = self.tau * self.a0 + self.matrices @ self.y - remaining
        self._set_scaling(r, spectrum)

    def quality(self) -> Quality:
        """That of (y, X)/τ as a solution."""
        violation = np.abs(self.primal_residual).max() / max(self.tau, np.abs(self.s).max())
        cost = self.primal_residual @ self.x / self.tau**2
        y, pairings = self.y / self.tau, self.pairings / self.tau
        noise: Array | float = 0.0
        if self.program.bounds is not None and self.mu < tolerances.STALLED_MU:
            # Entry (i, j) of X = RΛR* is rounded at the size √(Xᵢᵢ·Xⱼⱼ).
            sizes = self.cone.pair_means(self.x[self.cone.diagonal] / self.tau)[1]
            noise = tolerances.PAIRING_NOISE * (abs(self.newton.transposed) @ sizes)
        return measure_quality(self.program, y, pairings, float(violation), float(cost), noise)

    def ray(self) -> Ray:
        """The best candidate for a ray."""
        if proves_infeasibility(self.program, self.pairings, self.x[self.cone.diagonal].sum()):
            return Ray(0.0, "infeasible")
        rays = [Ray(math.inf, "inaccurate")]
        if self.tau < self.kappa:  # otherwise the iterates are heading for an optimum
            # X ⪰ 0 with ⟨Aⱼ, X⟩ = 0 and ⟨A₀, X⟩ < 0 contradicts ⟨S, X⟩ ≥ 0.
            if self.pairings[0] < 0:
                rays.append(Ray(np.abs(self.pairings[1:]).max() / -self.pairings[0], "infeasible"))
            # Along y with Σ yⱼAⱼ ⪰ 0 and c·y < 0, the objective falls without end.
            descent = -self.c @ self.y
            if descent > 0:
                error = np.abs(self.matrices @ self.y - self.s).max() / descent
                rays.append(Ray(error, "unbounded"))
        return min(rays)
