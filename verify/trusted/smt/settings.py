"""Z3's global parameters. They belong to the whole process, and so also to a user who calls Z3 herself."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache

# Z3 cannot list its modules. These are the ones that reading, solving or printing arithmetic can reach.
_MODULES = (
    *("ackermannization", "algebraic", "combined_solver", "lp", "model", "model_evaluator", "nlsat", "nnf", "opt"),
    *("parallel", "parser", "pp", "rewriter", "sat", "sls", "smt", "solver", "tactic"),
)
_LISTED = re.compile(r"^ +([\w.]+) \([\w ]+\) \(default: (.*)\)$", re.MULTILINE)


@contextmanager
def default_settings() -> Iterator[None]:
    """Inside, Z3 has its default parameters. Afterwards it has those that it had before."""
    if "z3" not in sys.modules:  # then nobody has set any, and importing it takes longer than a small check
        yield
        return
    import z3

    defaults = _defaults()
    changed = {name: value for name, default in defaults.items() if (value := z3.get_param(name)) != default}
    with settings({name: defaults[name] for name in changed}):
        yield


@contextmanager
def settings(values: Mapping[str, str]) -> Iterator[None]:
    """Inside, these parameters have these values."""
    import z3

    before = {name: z3.get_param(name) for name in values}
    try:
        for name, value in values.items():
            z3.Z3_global_param_set(name, value)
        yield
    finally:
        for name, value in before.items():
            z3.Z3_global_param_set(name, value)


def forget_settings() -> None:
    """In a process of our own, nothing has to be put back."""
    if "z3" in sys.modules:
        import z3

        z3.reset_params()


@cache
def _defaults() -> dict[str, str]:
    """Z3 lists parameters, with their defaults, only when it complains of one that it does not know."""
    import z3

    context, defaults = z3.Context(), {}
    for prefix in ["", *(f"{module}." for module in _MODULES)]:
        try:
            complaint = z3.Z3_eval_smtlib2_string(context.ref(), f"(set-option :{prefix}no_such_parameter 0)")
        except z3.Z3Exception as error:
            complaint = error.value.decode() if isinstance(error.value, bytes) else str(error.value)
        listing = complaint.rstrip().removesuffix('")')
        defaults.update({prefix + name: default for name, default in _LISTED.findall(listing)})
    return defaults
