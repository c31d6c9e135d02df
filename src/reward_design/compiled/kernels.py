"""All the kernels. Importing this module compiles them, or loads them from the cache."""

from reward_design.compiled.krylov import solve_mixed  # noqa: F401
from reward_design.compiled.polytopes import maximise_each, satisfy_in_order  # noqa: F401
from reward_design.compiled.pruning import survivors  # noqa: F401
from reward_design.compiled.sweeps import advantages, evaluate, link, optimise, visit  # noqa: F401
