"""Under `keep_days`, a watch does not carry a value that has left its table into later nights.

It still knows that series by a digest, so its gap stays known, and its return is a repair.
"""

import hashlib
import re
from dataclasses import replace
from typing import Any

import numpy as np

from indep_spark.engines.kernel.keys import Array
from indep_spark.monitor.record import ROWS, Followed, TableRecord, key_of

_STAND_IN = re.compile(r"\(gone [0-9a-f]{16}\)")


def stand_in_for(value: Any) -> str:
    digest = hashlib.sha256((key_of(value) or "").encode(errors="surrogatepass")).hexdigest()
    return f"(gone {digest[:16]})"


def is_stand_in(value: Any) -> bool:
    return isinstance(value, str) and bool(_STAND_IN.fullmatch(value))


def without_gone_values(view: Followed, is_current: Array) -> Followed:
    """The view with a stand-in for each value that has no row in the periods that are current."""
    has_rows = view.cells[ROWS].within(None, is_current).per_left(len(view)) > 0
    values = {}
    for name, listed in view.values.items():
        is_there = np.bincount(view.codes[name][has_rows], minlength=len(listed)) > 0
        values[name] = [
            value if stays or value is None or is_stand_in(value) else stand_in_for(value)
            for value, stays in zip(listed, is_there.tolist(), strict=True)
        ]
    return replace(view, values=values)


def with_returned_values(remembered: TableRecord, tonight: TableRecord) -> TableRecord:
    """The remembered record, in which each value that is back has replaced its stand-in."""
    views = []
    for old, new in zip(remembered.views, tonight.views, strict=True):
        values = dict(old.values)
        for name, listed in old.values.items():
            if any(map(is_stand_in, listed)):
                there = {stand_in_for(v): v for v in new.values[name] if v is not None}
                values[name] = [there.get(v, v) if is_stand_in(v) else v for v in listed]
        views.append(replace(old, values=values))
    return replace(remembered, views=views)
