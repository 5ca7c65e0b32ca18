"""`Interference.alpha` for many shared servers at once."""

import numpy as np

from controller.model.interference import SMALLEST_ALPHA, Interference
from controller.routing.network import Floats


def shared_alphas(model: Interference, cpu_spare: Floats, mem_spare: Floats) -> Floats:
    """From the shares of capacity that are left."""
    if model.knee is None:
        alpha = (model.k0 + model.k1 + model.k2) - model.k1 * cpu_spare - model.k2 * mem_spare
    else:
        excess = np.maximum(0.0, 1 - model.knee.onset - cpu_spare)
        alpha = 1 / (1 + model.knee.slope * excess) + model.knee.mem_slope * (1 - mem_spare)
    return np.minimum(np.maximum(alpha, SMALLEST_ALPHA), 1.0)
