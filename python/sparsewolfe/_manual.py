"""Docstrings whose ``Parameters`` come from the signature, so that each meaning is written once and each default is
the real one."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

_Documented = TypeVar("_Documented")
_WIDTH = 100
_EXAMPLES = "Examples\n--------"

# A meaning is the type, a colon, and the text.
PROBLEMS = {
    "A": "matrix: A dense or sparse array, a data frame, a memory map, an operator or a Dask array.",
    "y": "array: One target for each row.",
    "weights": "array: One for each row, instead of 1. A weight of 3 counts its row three times, and 0 leaves it out.",
    "intercept": "bool: Whether to fit a constant ``c``, which is never penalised.",
    "ridge": "float: Adds ``½ ridge ‖x‖²``.",
    "offset": "array: A known number for each row, which is added to its prediction.",
    "radius": "float: The most that the norm may be.",
    "strength": "float: What the norm is multiplied by. The loss is a sum over the rows, not a mean.",
    "factors": "array: A multiplier for each entry of the norm; 0 leaves that entry free.",
    "nonnegative": "bool: Whether ``x ≥ 0``.",
    "bound": "float: A cap on the size of every entry.",
    "lower": "float or array: The least value of each entry. It may be infinite, and must allow zero unless there "
    "is a center.",
    "upper": "float or array: The greatest value of each entry. It may be infinite, and must allow zero unless there "
    "is a center.",
    "total": "float: What the entries must sum to: 0 for compositions, 1 for a portfolio.",
    "center": "array: The point that the norm is measured from, such as a portfolio's last weights. The limits and "
    "the total stay on ``x``.",
    "constraints": "LinearConstraint, tuple or list: ``lb ≤ A x ≤ ub`` on up to some hundreds of rows. SciPy's class "
    "drops the labels of a data frame, while in a tuple ``(A, lb, ub)`` they are matched by name. The solution then "
    "has a ``violation`` and ``multipliers``.",
    "groups": "array: A label for each column, in any order. Where ``x`` is a matrix, a group takes whole rows of it, "
    "and by default each row is one.",
    "sparsity": "int: ``s``, the non-zeros or the rank of the optimum.",
    "growth": "float: ``α₂``, the constant of quadratic growth.",
    "smoothness_l1": "float: ``β₁``, the smoothness in the ℓ1 or the nuclear norm.",
    "method": "Method: One of the paper's. ``None`` is ``auto``, the corrective default.",
    "tol": "float: The gap to reach, relative to the smaller of ``|F(x)|`` and its fall from the cold start. The named "
    "methods take the larger, and every ``converged`` meets that.",
    "start": "solution or array: Where to begin. It is projected onto the set first.",
    "max_iter": "int: The maximum number of iterations: by default 1,000 for ``auto`` and 100,000 for the others.",
    "time_limit": "float: Seconds after which to stop, and certify the point reached.",
    "max_sparsity": "int: A cap on the non-zeros, or the rank, of the answer.",
    "threads": "int: By default ``RAYON_NUM_THREADS``, ``OMP_NUM_THREADS`` or one for each core. It never changes "
    "the answer.",
    "callback": "callable: Gets a ``Progress`` after each iteration, and stops the solve by returning ``True``.",
    "verbose": "bool: Whether to print progress on standard error.",
    "ax": "Axes: Where to draw; by default on new ones.",
}


def documented(
    shared: Mapping[str, str] = PROBLEMS, /, attributes: Mapping[str, str] | None = None, **own: str
) -> Callable[[_Documented], _Documented]:
    """Adds the parameters, and any attributes, ahead of the examples. ``own`` meanings overrule the ``shared``."""

    def add_sections(thing: Any) -> Any:
        meanings = {**shared, **own}
        parameters = inspect.signature(thing).parameters.values()
        entries = [_entry(each.name, meanings[each.name], each) for each in parameters]
        sections = [_section("Parameters", entries)]
        if attributes:
            sections.append(_section("Attributes", [_entry(*each) for each in attributes.items()]))
        summary, heading, examples = inspect.cleandoc(thing.__doc__ or "").partition(_EXAMPLES)
        thing.__doc__ = "\n\n".join([summary.rstrip(), *sections, heading + examples]).rstrip()
        return thing

    return add_sections


def _section(title: str, entries: list[str]) -> str:
    return "\n".join([title, "-" * len(title), *entries])


def _entry(name: str, meaning: str, parameter: inspect.Parameter | None = None) -> str:
    kind, text = meaning.split(": ", 1)
    if parameter is not None and parameter.kind is parameter.VAR_KEYWORD:
        name = f"**{name}"
    elif parameter is not None and parameter.default is not parameter.empty:
        kind += f", default {parameter.default!r}"
    return f"{name} : {kind}\n{textwrap.indent(textwrap.fill(text, _WIDTH), '    ')}"
