"""Checks of the arguments of a public call. ``True`` is never taken for a number."""

import math
from numbers import Integral, Real

from prepos.core.inspection import LARGEST

_ADVICE = {
    "Case": "; a case must come from load_case or datasets",
    "Scenarios": "; {} must come from sample or load_scenarios",
    "Rules": "; make one with prepos.Rules(...)",
    "Plan": "; from a solution, pass its .plan",
}


def require(name: str, value: object, kind: type) -> None:
    """Raise a ``TypeError`` unless the argument is of this class."""
    if not isinstance(value, kind):
        advice = _ADVICE.get(kind.__name__, "").format(name)
        raise TypeError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}{advice}")


def require_choice(name: str, value: object, *choices: str) -> None:
    """Raise a ``ValueError`` unless the argument is one of these."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def require_number(
    name: str,
    value: object,
    least: float,
    most: float = math.inf,
    *,
    whole: bool = False,
    error: type[ValueError] = ValueError,
) -> None:
    """Raise ``error`` unless the argument lies from ``least`` to ``most``."""
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most):  # type: ignore[operator]
        kind = "a whole number" if whole else "a number"
        end = "up" if most >= LARGEST else f"to {most:g}"
        raise error(f"{name} must be {kind} from {least:g} {end}, not {value!r}")
