"""What a DC machine's throw is compared with."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from monitor.assets.points.dc.shape import TRAVEL, Features, Shape, part

# A feature may differ from the usual by this share. A machine whose healthy throws scatter gets up to twice as much.
LEAST_TOLERANCES: Final = Features(inrush=0.14, unloaded=0.20, travel=0.10, duration=0.20)
# A machine locks with a rise if its usual throw ends so far over its late travel.
USUAL_LOCKING_RISE_RATIO: Final = 1.12

_BEFORE_LOCKING: Final = part(0.7, 0.85)
_LOCKED: Final = part(0.9, 0.98)


@dataclass(frozen=True)
class Norm:
    """What a healthy throw would be like at the present supply and temperature, and how far a throw may differ."""

    shape: Shape
    tolerances: Features

    @property
    def running_a(self) -> float:
        return float(np.median(self.shape.current_a[TRAVEL]))

    @property
    def locks_with_a_rise(self) -> bool:
        return self.shape.mean_a(_LOCKED) > USUAL_LOCKING_RISE_RATIO * self.shape.mean_a(_BEFORE_LOCKING)
