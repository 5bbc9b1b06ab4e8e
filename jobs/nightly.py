"""spark-submit jobs/nightly.py CONFIG.yml [the flags of `indep-spark nightly`]"""

import sys

from indep_spark.cli import main

if __name__ == "__main__":
    main(["nightly", *sys.argv[1:]])
