"""What a study is asked."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nzdispatch.analyses.axes import Varied
from nzdispatch.errors import Place
from nzdispatch.inputs.wanted import Wanted
from nzdispatch.ledger.ledger import Spread
from nzdispatch.loading.loader import Loader
from nzdispatch.scenario.changes.variants import VariantsGiven


@dataclass(frozen=True, kw_only=True)
class Question:
    paths: Sequence[Path]
    loader: Loader  # with the changes that every variant has
    variants: Sequence[VariantsGiven] = ()
    varied: Sequence[Varied] = ()
    only: Wanted
    tables: Sequence[str] = ()  # that it is to narrow. By default, all
    spreads: Sequence[str] = ()
    is_strict: bool = False
    solver: str | None = None
    store: Path | None = None

    @property
    def spread_place(self) -> Place:
        return Place(f"{self.loader.request.option_prefix}spread")

    def parsed_spreads(self) -> list[Spread]:
        spreads = []
        for text in self.spreads:
            nodes = [node.strip() for node in text.split(":")]
            if len(nodes) != 2 or not all(nodes) or nodes[0].lower() == nodes[1].lower():
                message = f"'{text}' needs two nodes and a colon, as in BEN2201:OTA2201"
                raise self.spread_place.error(message)
            spreads.append(Spread(*nodes))
        return spreads
