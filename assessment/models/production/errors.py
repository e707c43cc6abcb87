"""How the error parameters become standard deviations, in numpy or in pytensor."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np


def error_sds(values: Mapping[str, Any], xp: ModuleType = np) -> tuple[Any, Any]:
    """The process sd, and the estimated part of the observation sd."""
    if "total_sd" in values:
        total, share = values["total_sd"], values["observation_share"]
        return total * xp.sqrt(1 - share), total * xp.sqrt(share)
    # A stock with no index has no observation sd.
    process, index = (
        xp.sqrt(values[f"{kind}_variance"])
        if f"{kind}_variance" in values
        else values.get(f"{kind}_sd")
        for kind in ("process", "index")
    )
    return process, index
