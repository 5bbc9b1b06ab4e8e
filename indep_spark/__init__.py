"""Find out which combinations a table should hold, and which of them are missing.

From a first look at a table to the rows to load again:

find_gaps    shows which rows a table is missing, and its `all_missing()` lists them.
backtest     shows on which past nights a watch of the table would have failed.
run_nightly  watches many tables, keeps a history, and sends the news to `notify`.
verify       checks that the columns you name have every combination, up to the day that is due.

And besides:

discover     finds the columns whose values occur in every combination.
assert_whole fails a test or a pipeline unless a table is whole.
load         reads a saved result back.
"""

from indep_spark.api import backtest, discover, find_gaps, run_nightly, verify
from indep_spark.assertion import assert_whole
from indep_spark.discover.result import Discovery
from indep_spark.model.errors import IndepSparkError, InputError, NotSearchedError
from indep_spark.model.version import __version__ as __version__
from indep_spark.monitor.result import Backtest, Gaps
from indep_spark.nightly.result import NightlyRun
from indep_spark.saved_results import load
from indep_spark.verify.result import Verdict

__all__ = [
    "Backtest",
    "Discovery",
    "Gaps",
    "IndepSparkError",
    "InputError",
    "NightlyRun",
    "NotSearchedError",
    "Verdict",
    "assert_whole",
    "backtest",
    "discover",
    "find_gaps",
    "load",
    "run_nightly",
    "verify",
]
