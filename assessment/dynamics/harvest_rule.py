"""The hockey-stick harvest rule (Cox, Kronlund and Lacko 2011, table 4)."""

import numpy as np

from assessment.arrays import Floats


def rule_harvest_rate(b_over_b_msy: Floats, u_msy: Floats, lower: float, upper: float) -> Floats:
    """Zero below `lower` x B_MSY, rising in a line to U_MSY at `upper` x B_MSY."""
    if lower == upper:
        return u_msy * (b_over_b_msy >= upper)
    return u_msy * np.clip((b_over_b_msy - lower) / (upper - lower), 0, 1)
