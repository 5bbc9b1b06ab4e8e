"""Find out which combinations a table should hold, and which of them are missing.

find_gaps    shows which rows a table is missing. Start here.
verify       checks that the columns you name have every combination.
assert_whole fails a test or a pipeline unless a table is whole.
discover     finds the columns whose values occur in every combination.
backtest     shows on which past nights a watch of the table would have failed.
run_nightly  checks many tables, keeps a history, and tells what is newly missing.
load         reads a saved result back.
"""

from indep_spark.api import backtest, discover, find_gaps, run_nightly, verify
from indep_spark.assertion import assert_whole
from indep_spark.backtest.result import Backtest
from indep_spark.discover.result import Discovery
from indep_spark.gaps.result import Gaps
from indep_spark.model.errors import IndepSparkError, InputError, NotSearchedError
from indep_spark.model.version import __version__ as __version__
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
