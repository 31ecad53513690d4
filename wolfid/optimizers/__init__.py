"""Optimizers over a box. They know nothing of filters.

Each is a frozen dataclass of settings, and `GWO.preset("luo2016")` gives a paper's own. Any
object with a method `run(search)` serves as well.
"""

from wolfid.optimizers.baselines.aco import ACO
from wolfid.optimizers.baselines.afsa import AFSA
from wolfid.optimizers.baselines.cmaes import CMAES
from wolfid.optimizers.baselines.de import DE
from wolfid.optimizers.baselines.ggsa import GGSA
from wolfid.optimizers.baselines.niapy_swarms import ABC, GA, PSO, Firefly
from wolfid.optimizers.baselines.random_search import RandomSearch
from wolfid.optimizers.cgwo import CGWO
from wolfid.optimizers.dgwo import DGWO
from wolfid.optimizers.frame_gwo import FrameGWO
from wolfid.optimizers.gwo import GWO
from wolfid.optimizers.igwo import IGWO
from wolfid.optimizers.search import Optimizer, Search
from wolfid.optimizers.wpa import WPA, WPA2013
from wolfid.optimizers.wsa import WSA

__all__ = [
    "ABC",
    "ACO",
    "AFSA",
    "CGWO",
    "CMAES",
    "DE",
    "DGWO",
    "GA",
    "GGSA",
    "GWO",
    "IGWO",
    "PSO",
    "WPA",
    "WPA2013",
    "WSA",
    "Firefly",
    "FrameGWO",
    "Optimizer",
    "RandomSearch",
    "Search",
]
