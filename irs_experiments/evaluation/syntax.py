"""The small language of command-line values: ``name=value`` pairs, lists and ranges."""

import ast
import math
import re
import warnings
from decimal import Decimal

from irs_env.support import InputError, InputWarning

MOST_VALUES = 10_000
_WORDS = {"none": None, "true": True, "false": False}


def _value(name: str, node: ast.expr) -> object:
    if isinstance(node, ast.Name):  # a bare word; "none" is a type of surface
        return node.id if name == "irs" else _WORDS.get(node.id.lower(), node.id)
    return ast.literal_eval(node)


def parse_settings(text: str) -> dict[str, object]:
    """``"n_elements=16,irs=passive"`` as a dict."""
    try:
        call = ast.parse(f"settings({text})", mode="eval").body
        if not isinstance(call, ast.Call) or call.args or not all(pair.arg for pair in call.keywords):
            raise ValueError
        return {str(pair.arg): _value(str(pair.arg), pair.value) for pair in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise InputError(
            f"Cannot read {text!r}. Write name=value, with commas between pairs and a decimal point."
        ) from None


def _check_order(text: str, start: Decimal, stop: Decimal, step: Decimal) -> None:
    """Catch MATLAB's START:STEP:STOP."""
    if text.count(":") != 2 or stop == 0:
        return
    our_steps = (stop - start) / step if step else Decimal(0)
    matlabs_steps = (step - start) / stop
    remedy = f"Ranges are START:STOP:STEP here, unlike in MATLAB. For steps of {stop}, write {start}:{step}:{stop}."
    if our_steps < 1 <= matlabs_steps:
        raise InputError(f"The range {text} has at most one value. {remedy}")
    if matlabs_steps >= 1 and matlabs_steps % 1 == 0 and our_steps % 1 != 0:
        warnings.warn(f"The range {text} stops short of {stop}. {remedy}", InputWarning, stacklevel=1)


def _range(text: str) -> list[object]:
    with_step = text if text.count(":") > 1 else f"{text}:1"
    start, stop, step = map(Decimal, with_step.split(":"))
    _check_order(text, start, stop, step)
    count = math.floor((stop - start) / step) + 1
    if not 1 <= count <= MOST_VALUES:
        raise InputError(
            f"The range {text} has {max(count, 0):,} values; it must have from 1 to {MOST_VALUES:,}. Check its step."
        )
    kind = int if re.fullmatch(r"[-+\d:]+", text) else float
    return [kind(start + index * step) for index in range(count)]


def parse_axis(text: str) -> tuple[str, list[object]]:
    """``"n_eve=1,2,4"``, or ``"alice_power_dbm=30:46:4"`` with both ends included."""
    name, _, values = text.partition("=")
    name = name.strip().replace("-", "_")
    try:
        if ":" in values:
            return name, _range(values)
        listed = ast.parse(f"[{values}]", mode="eval").body
        if not isinstance(listed, ast.List) or not listed.elts:
            raise ValueError
        return name, [_value(name, node) for node in listed.elts]
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError):
        raise InputError(f"Cannot read {text!r}. Write FIELD=1,2,3 or FIELD=START:STOP:STEP.") from None
