"""Text and JSON in a form that both databases take, and times as text."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def storable(text: str) -> str:
    """PostgreSQL refuses NUL, and both refuse the lone surrogates that stand for bytes of a foreign file name."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def iso(time: float) -> str:
    """Unix seconds in ISO 8601, rounded down. NumPy spells years that datetime refuses."""
    return f"{np.datetime64(int(time // 1), 's')}Z"


def to_json(value: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_finite(value), separators=(",", ":"))


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):  # NumPy's own numbers
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
