"""How many random examples a property test plays."""

import math
import os

# `make test` plays them all. What differs on another Python shows in the first few.
_PERCENT = int(os.environ.get("PERCENT_OF_EXAMPLES", "100"))


def examples(in_full):
    return math.ceil(in_full * _PERCENT / 100)
