"""What one night leaves for the next, and its stored form."""

import base64
import json
import zlib
from dataclasses import dataclass, replace

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.engines.runs import Runs
from indep_spark.model.errors import InputError
from indep_spark.watch.followed import Followed
from indep_spark.watch.loads import Loads
from indep_spark.watch.result import Plan
from indep_spark.watch.sighting import Series, Sighting


@dataclass(frozen=True)
class Memory:
    loads: Loads
    views: list[Followed]
    is_whole: bool = False
    """It has every period of its table that could fall due."""

    @classmethod
    def blank(cls, plan: Plan) -> "Memory":
        return cls(Loads(), [Followed.none(view.by) for view in plan.views])

    def kept(self, first_period: int) -> "Memory":
        loads = self.loads
        place = int(loads.periods.searchsorted(first_period))
        periods, rows = loads.periods[place:], loads.rows[place:]
        loads = replace(
            loads, periods=periods, rows=rows, empty=loads.empty[loads.empty >= first_period]
        )
        return replace(self, loads=loads, views=[v.kept(loads.today, place) for v in self.views])

    def sighting(self) -> Sighting:
        """What a read of the same table would show again."""
        is_seen = self.loads.is_seen
        places = np.cumsum(is_seen) - 1

        def seen(view: Followed) -> Series:
            runs = view.present.within(None, is_seen)
            runs = Runs.of_disjoint(runs.left, places[runs.start], places[runs.end - 1] + 1)
            return Series(view.values, view.codes, view.rows, runs)

        periods, rows = self.loads.periods[is_seen], self.loads.rows[is_seen]
        return Sighting(periods, rows, list(map(seen, self.views)))

    def packed(self) -> str:
        """A line of JSON and then the arrays, as differences because those compress well.

        Histories hold this form, so add arrays only at its end.
        """
        loads = self.loads
        arrays = [loads.periods, loads.rows, loads.empty, loads.lags.ravel()]
        for view in self.views:
            runs = [a for r in (view.present, view.missing) for a in (r.left, r.start, r.end)]
            arrays += [
                *view.codes.values(),
                view.rows,
                *runs,
                view.first,
                view.exposure,
                view.last_day,
            ]
        head = {
            "today": loads.today,
            "start": loads.start,
            "last_full": loads.last_full,
            "is_whole": self.is_whole,
            "values": [view.values for view in self.views],
            "lengths": list(map(len, arrays)),
        }
        steps = np.diff(np.concatenate([a.astype(np.int64) for a in arrays]), prepend=0)
        content = json.dumps(head).encode() + b"\n" + steps.astype("<i8").tobytes()
        return base64.b64encode(zlib.compress(content)).decode()

    @classmethod
    def unpacked(cls, text: str) -> "Memory":
        try:
            line, _, steps = zlib.decompress(base64.b64decode(text)).partition(b"\n")
        except (ValueError, zlib.error):
            raise InputError(
                "The watch's memory in the history is damaged, so it starts anew."
            ) from None
        head = json.loads(line)
        ends = np.cumsum(head["lengths"])[:-1]
        arrays = iter(np.split(np.cumsum(np.frombuffer(steps, "<i8")), ends))

        def take(count: int) -> list[Array]:
            return [next(arrays) for _ in range(count)]

        periods, rows, empty, lags = take(4)
        loads = Loads(
            head["today"],
            head["start"],
            periods,
            rows,
            empty,
            lags.reshape(-1, 3),
            head["last_full"],
        )
        views = [
            Followed(
                values,
                {name: next(arrays) for name in values},
                next(arrays),
                Runs(*take(3)),
                Runs(*take(3)),
                *take(3),
            )
            for values in head["values"]
        ]
        return cls(loads, views, head["is_whole"])
