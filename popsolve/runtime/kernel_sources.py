"""What the kernels' machine code is made from, and the key that stands for all of it. This imports no numba."""

import ast
import hashlib
import os
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

KERNEL_MODULES = (
    "popsolve.solvers.simplex.methods",
    "popsolve.solvers.simplex.factor",
    "popsolve.solvers.simplex.tableau",
    "popsolve.search.relaxators.explorer",
    "popsolve.search.relaxators.program",
    "popsolve.search.relaxators.noting",
    "popsolve.search.branching.candidates",
    "popsolve.search.branching.strong",
    "popsolve.search.branching.blame",
    "popsolve.search.propagators.programs",
    "popsolve.search.separators.finds",
    "popsolve.search.separators.envelopes",
    "popsolve.search.separators.lines",
    "popsolve.search.separators.stated",
    "popsolve.search.separators.triangles",
    "popsolve.relaxations.linear.families",
    "popsolve.recovery.lagrangian",
    "popsolve.solvers.local.steps",
    "popsolve.solvers.local.iterate",
    "popsolve.solvers.local.kkt",
    "popsolve.solvers.local.evaluation",
    "popsolve.search.relaxators.cone",
    "popsolve.solvers.firstorder.moments",
    "popsolve.search.heuristics.annealing",
    "popsolve.solvers.interior.blocks",
    "popsolve.solvers.interior.newton",
    "popsolve.solvers.interior.patterns",
    "popsolve.solvers.interior.step",
    "popsolve.solvers.interior.images",
    "popsolve.solvers.interior.embedding",
    "popsolve.solvers.interior.schur",
    "popsolve.solvers.kernels.dense",
    "popsolve.solvers.kernels.eigen",
    "popsolve.solvers.kernels.columns",
    "popsolve.solvers.interior.slots",
    "popsolve.solvers.firstorder.triangles",
    "popsolve.solvers.firstorder.anderson",
    "popsolve.solvers.firstorder.rows",
    "popsolve.solvers.firstorder.splitting",
    "popsolve.solvers.interior.cholesky",
    "popsolve.solvers.interior.formation",
    "popsolve.solvers.interior.ordering",
    "popsolve.sdp.rank",
    "popsolve.sdp.dimacs",
    "popsolve.model.curves",
    "popsolve.model.intervals",
    "popsolve.model.trail",
    "popsolve.relaxations.sos.products",
    "popsolve.reductions.elimination",
    "popsolve.solvers.interior.symbolic",
    "popsolve.solvers.kernels.team",
)
"""The modules with a `@kernel` or a `@routine`. The slowest to compile come first, so that workers end together."""

SUPPORTING_MODULES = (
    "popsolve.model.feasibility",
    "popsolve.model.links",
    "popsolve.relaxations.linear.columns",
    "popsolve.relaxations.linear.rows",
    "popsolve.search.node",
    "popsolve.search.settings",
    "popsolve.runtime.arrays",
    "popsolve.runtime.compilation",
    "popsolve.runtime.inner_compiler",
    "popsolve.runtime.kernel_types",
    "popsolve.runtime.records",
    "popsolve.runtime.routines",
    "popsolve.solvers.interior.scaling",
    "popsolve.solvers.kernels.loops",
    "popsolve.solvers.kernels.native",
    "popsolve.solvers.kernels.tiles",
    "popsolve.solvers.kernels.vectors",
)
"""The other modules whose functions, constants or types end up in the machine code."""

_NUMBA_SETTINGS = (
    "NUMBA_BOUNDSCHECK",
    "NUMBA_CPU_FEATURES",
    "NUMBA_CPU_NAME",
    "NUMBA_DEBUGINFO",
    "NUMBA_ENABLE_AVX",
    "NUMBA_LOOP_VECTORIZE",
    "NUMBA_OPT",
    "NUMBA_SLP_VECTORIZE",
)
"""The environment variables that change the code that numba generates."""


def _source(module: str) -> bytes:
    return Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py").read_bytes()


def kernels_of(module: str) -> list[str]:
    """The full names of a module's kernels and routines. They are read from the source, which spares an import."""
    functions = (node for node in ast.parse(_source(module)).body if isinstance(node, ast.FunctionDef))
    marks = {"kernel", "routine"}
    return [f"{module}.{node.name}" for node in functions if marks & set(map(ast.unparse, node.decorator_list))]


def _processor() -> tuple[str, ...]:
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every platform
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


@cache
def cache_key() -> str:
    """Equal wherever the same machine code is right. It depends on no path and no file's time."""
    facts = (
        [_source(module) for module in KERNEL_MODULES + SUPPORTING_MODULES],
        [sys.implementation.cache_tag, getattr(sys, "abiflags", ""), *map(version, ("numba", "llvmlite", "numpy"))],
        [os.environ.get(name) for name in _NUMBA_SETTINGS],
        _processor(),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
