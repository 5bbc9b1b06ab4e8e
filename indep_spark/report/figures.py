"""The geometry of the report's pictures. The templates turn it into SVG."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from indep_spark.discover.result import Discovery
from indep_spark.nightly.result import TrendPoint
from indep_spark.report import phrases as say

SHADES = ("below 0.25", "from 0.25", "from 0.5", "from 0.75", "from 0.9", "1: independent")
_SHADE_FROM = (0.25, 0.5, 0.75, 0.9, 1.0)
_MOST_COLUMNS = 250
"""A heat map shows so many columns. Its cells grow with their square, and would stall a browser."""
_LABEL_CHARACTERS = 26
"""A longer name is shortened, so that the labels leave room for the map."""
_NUMBERS_FROM_PIXELS = 32
"""A smaller cell has no room for its ratio."""
_MAP_PIXELS = 760
"""The width that a heat map aims for, which fits the page."""
_LEAST_CELL_PIXELS, _MOST_CELL_PIXELS = 12, 44
"""A smaller cell has no room for its label, and a larger one only wastes space."""
_FONT_PIXELS, _MARGIN_PIXELS = 12, 14
"""The labels' largest font, and the room between them and the map."""
_CHARACTER_WIDTH = 0.62
"""The usual width of a character, as a share of the font's size."""


class HeatMapCell(NamedTuple):
    """One pair of columns in a heat map."""

    row: int
    column: int
    shade: int
    number: str
    title: str


@dataclass(frozen=True)
class HeatMap:
    """The ratio of each pair of columns as a grid of cells. Sizes are in pixels."""

    names: list[str]
    labels: list[str]
    cells: list[HeatMapCell]
    size: int
    font: int
    margin: int
    left_out: int
    unmeasured: int

    @property
    def shows_numbers(self) -> bool:
        return self.size >= _NUMBERS_FROM_PIXELS


def heat_map(result: Discovery) -> HeatMap:
    """The heat map of a discovery's pairs.

    Columns with the most independent partners come first, which gathers the findings.
    """
    partners: Counter[str] = Counter()
    closeness: dict[str, float] = dict.fromkeys(result.searched_columns, 0.0)
    for pair in result.pairs:
        for name in pair.left + pair.right:
            partners[name] += pair.ratio >= result.options.min_ratio
            closeness[name] += pair.ratio
    names = sorted(closeness, key=lambda n: (-partners[n], -closeness[n]))[:_MOST_COLUMNS]
    place = {name: index for index, name in enumerate(names)}

    cells = []
    for pair in result.pairs:
        (one,), (other,) = pair.left, pair.right
        if one in place and other in place:
            shade = sum(pair.ratio >= edge for edge in _SHADE_FROM)
            digits = "1" if pair.ratio == 1 else f"{min(pair.ratio, 0.99):.2f}"[1:]
            number = "≈" * bool(pair.ratio_error) + ("<.01" if pair.ratio < 0.005 else digits)
            title = (
                f"{say.name(one)} and {say.name(other)}: {say.ratio(pair.ratio, pair.ratio_error)}"
            )
            cells.append(HeatMapCell(place[one], place[other], shade, number, title))
            cells.append(HeatMapCell(place[other], place[one], shade, number, title))

    size = max(_LEAST_CELL_PIXELS, min(_MOST_CELL_PIXELS, _MAP_PIXELS // max(len(names), 1)))
    font = min(_FONT_PIXELS, size - 2)
    labels = [_shortened(say.printable(name)) for name in names]
    margin = _MARGIN_PIXELS + round(_CHARACTER_WIDTH * font * max(map(len, labels), default=0))
    unmeasured = (len(names) * (len(names) - 1) - len(cells)) // 2
    return HeatMap(
        names, labels, cells, size, font, margin, len(closeness) - len(names), unmeasured
    )


def _shortened(text: str) -> str:
    """The text, cut in the middle if it is long. Long names often differ only at the end."""
    half = _LABEL_CHARACTERS // 2
    return text if len(text) <= _LABEL_CHARACTERS else f"{text[: half - 1]}…{text[-half:]}"


class Trend(NamedTuple):
    """A chart of an expectation's past. Each point has its x, its y and its run."""

    points: list[tuple[float, float, TrendPoint]]
    threshold_y: float


def trend(points: Sequence[TrendPoint], min_ratio: float, width: int, height: int) -> Trend:
    """The places of an expectation's ratios, and of its threshold, in a chart of this size."""
    lowest = min([min_ratio, *(point.ratio for point in points)])
    pad = 7

    def y(ratio: float) -> float:
        return round(pad + (1 - ratio) / max(1 - lowest, 1e-9) * (height - 2 * pad), 1)

    step = (width - 2 * pad) / max(len(points) - 1, 1)
    placed = [(round(pad + i * step, 1), y(point.ratio), point) for i, point in enumerate(points)]
    return Trend(placed, y(min_ratio))
