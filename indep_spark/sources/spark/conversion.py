"""Turns the sources that Arrow opened into DataFrames."""

from indep_spark.sources.arrow.dataframes import InMemorySource
from indep_spark.sources.arrow.files import FileSource
from indep_spark.sources.arrow.lakehouse import LakehouseSource
from indep_spark.sources.source import Source, Wanted
from indep_spark.sources.spark.files import files_data
from indep_spark.sources.spark.lakehouse import lakehouse_data
from indep_spark.sources.spark.source import SparkData
from indep_spark.sources.spark.upload import upload


def spark_data(source: Source, wanted: Wanted) -> SparkData:
    if isinstance(source, FileSource):
        return files_data(source, wanted)
    if isinstance(source, LakehouseSource):
        return lakehouse_data(source, wanted)
    assert isinstance(source, InMemorySource)
    return upload(source.arrow(wanted), source.tuning)
