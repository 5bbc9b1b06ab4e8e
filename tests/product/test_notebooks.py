"""The notebooks show what their text promises."""

import datetime

from tests.support.notebooks import run_cells
from tests.support.running import ROOT


def run_notebook(name, spark, **widgets):
    header, _, source = (ROOT / "notebooks" / name).read_text().partition("\n")
    assert header == "# Databricks notebook source"
    return run_cells(source.split("# COMMAND ----------"), spark, **widgets)


def test_the_quick_start(spark):
    gaps, missing, played, verdict, is_accepted, discovery = run_notebook("quick_start.py", spark)
    week = "store = Exeter, day from 2026-03-09 to 2026-03-15"
    assert week in gaps
    assert "Late start: store = York" in gaps
    assert "<svg" in gaps
    assert "store = Exeter, day = 2026-03-09" in played
    assert week in verdict
    assert "Does not hold" in verdict
    lost = {("Exeter", datetime.date(2026, 3, day)) for day in range(9, 16)}
    assert {(row["store"], row["day"]) for row in missing} == lost
    assert len(missing) == len(lost) * len({row["product"] for row in missing})
    assert is_accepted is True
    assert "The table splits into two without loss: (region, store)" in discovery


def test_the_nights_in_the_lakehouse_also_when_run_again_with_tables_of_ones_own(spark, capsys):
    try:
        for tables in ("", "indep_spark_demo.own"):
            first, second, missing, third, history = run_notebook(
                "lakehouse.py", spark, tables=tables
            )
            assert "Exit code 0" in first
            assert "for every store × product" in first
            assert "Exit code 1" in second
            assert "store = Exeter" in second
            assert [(row["store"], str(row["day"])) for row in missing] == 3 * [
                ("Exeter", "2026-03-09")
            ]
            assert "Exit code 0" in third
            assert "1 met" in third
            alarms = {str(row["run_date"]) for row in history if "Exeter" in row["incidents"]}
            assert alarms == {"2026-03-09"}
            spark.range(3).write.mode("ignore").saveAsTable("indep_spark_demo.own")
    finally:
        spark.sql("DROP SCHEMA IF EXISTS indep_spark_demo CASCADE")
    assert "indep_spark_demo.own: profiled" in capsys.readouterr().out
