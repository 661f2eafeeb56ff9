"""The one place that assembles a method: the Program it searches, and a workspace for each thread."""

from __future__ import annotations

import numpy as np

from polyrobust._compile.fits import fit_strategy
from polyrobust._compile.monotonic import MonotonicStrategy, reformulate
from polyrobust._compile.presolve import compile_and_load
from polyrobust._compile.rates import rate_strategy
from polyrobust._core.lifting.implied_bounds import implied_bounds
from polyrobust._core.model.program import LoadedProgram
from polyrobust._core.node.strategy import Strategy
from polyrobust._core.presolve.shared_sums import products_saved
from polyrobust._core.strategies.convex_qp.strategy import convex_strategy
from polyrobust._core.strategies.dense.selection import suits
from polyrobust._core.strategies.dense.strategy import RecentredStrategy
from polyrobust._core.strategies.discrete.strategy import discrete_unless
from polyrobust._core.strategies.lifted.strategy import LiftedStrategy
from polyrobust._core.strategies.packing.strategy import PackingStrategy, with_packing_bound
from polyrobust._core.strategies.sdp.strategy import with_semidefinite
from polyrobust._core.symmetry.ordering import find_orderings
from polyrobust._ir.program import Program
from polyrobust._ir.tape import Tape
from polyrobust._options import Options

Orderings = tuple[tuple[int, int], ...]  # of variables (x, y), where only x >= y has to be searched
LEAST_SAVING = 1 / 3  # of the products, for which sums that several of them share stay as written
ANY_BOUND = 1e3  # stands in for a missing one, to learn whether a box would help


def load_program(tape: Tape, options: Options, *, presolve: bool, eq_slack: float) -> LoadedProgram:
    loaded = compile_and_load(tape, presolve=presolve, eq_slack=eq_slack)
    if options.method == "monotonic":
        return LoadedProgram(reformulate(loaded.arrays))
    monomials = loaded.arrays.monomials
    if products_saved(loaded) >= LEAST_SAVING * monomials > 0 and _has_bounded_factors(loaded.arrays):
        factored = compile_and_load(tape, presolve=presolve, keep_sums=True, eq_slack=eq_slack)
        if monomials - factored.arrays.monomials >= LEAST_SAVING * monomials:
            return factored
    return _boxed_if_dense(loaded) if presolve else loaded


def _has_bounded_factors(program: Program) -> bool:
    """Without a box, bounds rest on convexity and on leading terms, which only the expanded form shows."""
    factors = program.factor_column[program.factor_column < program.variables]
    return bool((np.isfinite(program.lower[factors]) | np.isfinite(program.upper[factors])).all())


def _boxed_if_dense(loaded: LoadedProgram) -> LoadedProgram:
    """The re-centred bound needs a finite box, which the rows may imply, as a ball or a simplex does."""
    program = loaded.arrays
    is_boxed = np.isfinite(program.upper - program.lower).all()
    if is_boxed or program.monomials <= 2 * program.columns or program.applied.any():
        return loaded
    if not suits(loaded.with_bounds(program.lower.clip(-ANY_BOUND), program.upper.clip(None, ANY_BOUND))):
        return loaded
    if (bounds := implied_bounds(loaded)) is None:
        return loaded
    boxed = loaded.with_bounds(*bounds)
    return boxed if suits(boxed) else loaded


def make_strategy(
    loaded: LoadedProgram,
    options: Options,
    tape: Tape | None = None,
    orderings: Orderings = (),
    whole_search: bool = False,
) -> Strategy:
    """The first that takes the Program. `tape` is its source, unless a caller brings the boxes."""

    def general(loaded: LoadedProgram) -> Strategy:
        if loaded.arrays.applied.any():  # no other strategy knows functions
            rates = rate_strategy(loaded, whole_search=whole_search)
            return rates or with_packing_bound(loaded, LiftedStrategy(loaded, orderings))
        if special := discrete_unless(loaded, lambda: convex_strategy(loaded, LiftedStrategy)):
            return special
        spatial = RecentredStrategy(loaded) if suits(loaded) else LiftedStrategy(loaded, orderings)
        return with_packing_bound(loaded, with_semidefinite(loaded, spatial))

    if options.method == "monotonic":
        return MonotonicStrategy(loaded, options.monotonic_bound)
    return fit_strategy(tape, loaded, general) or general(loaded)


def orderings_for(loaded: LoadedProgram, options: Options) -> Orderings:
    """Symmetry is that of the Program, whose radii may hide a difference between the user's variables.

    So a search that uses it must not refute boxes on the user's model, which integers with rounded data need.
    """
    program = loaded.arrays
    if options.method == "monotonic" or (program.integer.any() and program.term_radius.any()):
        return ()
    return () if suits(loaded) else find_orderings(loaded)  # the re-centred bound has no use for them


def uses_orderings(strategy: Strategy) -> bool:
    """Strategies may wrap each other twice over: a fit, the semidefinite bound, the lifted LP."""
    inner = getattr(strategy, "inner", None)
    return isinstance(strategy, LiftedStrategy) if inner is None else uses_orderings(inner)


def name_of(strategy: Strategy) -> str:
    """Checkpoints hold it. The packing bound has no part in it, since open boxes mean the same without."""
    return type(strategy.inner if isinstance(strategy, PackingStrategy) else strategy).__name__
