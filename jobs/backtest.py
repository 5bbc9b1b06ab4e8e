"""spark-submit jobs/backtest.py SOURCE [the flags of `indep-spark backtest`]"""

import sys

from indep_spark.cli import main

if __name__ == "__main__":
    # Whoever submits a job means it to run on the cluster.
    main(["backtest", "--engine", "spark", *sys.argv[1:]])
