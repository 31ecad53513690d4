"""Random search."""

from dataclasses import dataclass

from wolfid.optimizers.search import Search
from wolfid.optimizers.settings import LARGEST_PACK, Configured, setting


@dataclass(frozen=True, kw_only=True)
class RandomSearch(Configured):
    """Uniform random points: what any optimizer must beat."""

    pack_size: int = setting(64, "Points per batch", least=1, most=LARGEST_PACK)

    def run(self, search: Search) -> None:
        while search.remaining:
            search.evaluate(search.sample(self.pack_size))
