"""A pickle names each class by its module. This keeps the names that earlier releases wrote."""

import sys
from types import ModuleType

from ._support.portable import Portable
from .grid.observation_forecast import ObservationMarginal, Predictive, Unrolled
from .model.covariates import Inputs

MOVED: dict[str, dict[str, type]] = {
    "fitting.portable": {"Portable": Portable},
    "grid.blend": {
        "Blend": Predictive,
        "ObservationMarginal": ObservationMarginal,
        "Unrolled": Unrolled,
    },
    "model.known": {"Inputs": Inputs},
}

for name, classes in MOVED.items():
    module = sys.modules[f"{__package__}.{name}"] = ModuleType(f"{__package__}.{name}")
    vars(module).update(classes)
