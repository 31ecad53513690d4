"""The grey wolf optimizer of Mirjalili, Mirjalili and Lewis (2014)."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from wolfid.optimizers.grey import JITKONGCHUEN, LUO_2016, GreyWolves, Hunt
from wolfid.optimizers.search import Search
from wolfid.optimizers.settings import Presets, pack_for, setting


@dataclass(frozen=True, kw_only=True)
class GWO(GreyWolves):
    """Grey wolf optimizer: every wolf moves to the mean of three points near the leaders."""

    presets: ClassVar[Presets] = {
        "luo2016": {**LUO_2016, "origin": "zero"},
        "jitkongchuen": JITKONGCHUEN,
    }

    origin: Literal["centre", "zero"] = setting(
        "centre", "Where coordinates are measured from: the box's centre, or zero as published"
    )

    def run(self, search: Search) -> None:
        hunt = self._start(search)
        for reach in self._reaches(search, len(hunt.pack)):
            hunt.move_to(hunt.encircle(reach))

    def _start(self, search: Search) -> Hunt:
        return Hunt(search, self.pack_size or pack_for(search), self.leaders, self.origin)
