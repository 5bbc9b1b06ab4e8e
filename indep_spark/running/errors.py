"""What a caller of the library gets when a run fails."""

from collections.abc import Iterator
from contextlib import contextmanager

from indep_spark.model.errors import IndepSparkError, with_its_type
from indep_spark.sources.secrets import hiding
from indep_spark.sources.spark.errors import is_spark_error, spark_reason


@contextmanager
def only_our_errors(secrets: list[str]) -> Iterator[None]:
    """A caller need catch only IndepSparkError. Any other error becomes the cause of one."""
    with hiding(secrets):
        try:
            yield
        except (IndepSparkError, Warning):  # the caller may have made errors of warnings
            raise
        except Exception as error:
            reason = spark_reason(error) if is_spark_error(error) else with_its_type(error)
            raise IndepSparkError(reason) from error
