"""Optimizers over a box. They know nothing of filters.

Each is a frozen dataclass of settings, and `GWO.preset("luo2016")` gives a paper's own. Any
object with a method `run(search)` serves as well.
"""

from wolfid.optimizers.cgwo import CGWO
from wolfid.optimizers.dgwo import DGWO
from wolfid.optimizers.gwo import GWO
from wolfid.optimizers.igwo import IGWO
from wolfid.optimizers.search import Optimizer, Search

__all__ = ["CGWO", "DGWO", "GWO", "IGWO", "Optimizer", "Search"]
