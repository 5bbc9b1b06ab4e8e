"""Turns any source into a DataFrame."""

from indep_spark.sources.arrow.dataframes import InMemorySource
from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.arrow.lakehouse import LakehouseSource
from indep_spark.sources.source import Source, Wanted
from indep_spark.sources.spark.direct_tables import with_direct_files
from indep_spark.sources.spark.files import files_data
from indep_spark.sources.spark.lakehouse import lakehouse_data
from indep_spark.sources.spark.source import SparkData, SparkSource
from indep_spark.sources.spark.upload import upload


def spark_data(source: Source, wanted: Wanted) -> SparkData:
    if isinstance(source, InMemorySource):
        return upload(source.arrow(wanted), source.tuning)
    if isinstance(source, FileSource):
        data = files_data(source, wanted)
    elif isinstance(source, LakehouseSource):
        data = lakehouse_data(source, wanted)
    else:
        assert isinstance(source, SparkSource)
        data = source.data(wanted)
    return with_direct_files(source, wanted, data)
