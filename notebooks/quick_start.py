# Databricks notebook source
# MAGIC %md
# MAGIC # Quick start
# MAGIC Find the rows that a table is missing, try a watch on its past, and see how a table splits.
# MAGIC This notebook writes nothing. First install the wheel from `make wheel` on the cluster, or run
# MAGIC `%pip install /Volumes/main/default/wheels/indep_spark-0.3.0-py3-none-any.whl` and then
# MAGIC `dbutils.library.restartPython()`. Without the restart, Python keeps the runtime's older pydantic.
# MAGIC `help(find_gaps)` explains every option, and so it does for the other functions.

# COMMAND ----------

import datetime

from indep_spark import backtest, discover, find_gaps, verify

# Exeter loses a week, and York opens on the first day of that week.
rows = [
    (datetime.date(2026, 3, day), store, product)
    for day in range(3, 31)
    for store in ("Aberdeen", "Bude", "Crewe", "Exeter", "Leeds", "York")
    for product in ("apples", "bagels", "oat milk")
    if not (store == "Exeter" and 9 <= day <= 15) and not (store == "York" and day < 9)
]
inventory = spark.createDataFrame(rows, "day date, store string, product string")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Check that a table is whole
# MAGIC `find_gaps` needs only the table, as a DataFrame or by its name.

# COMMAND ----------

gaps = find_gaps(inventory)
gaps

# COMMAND ----------

# MAGIC %md Every missing row, as a DataFrame that you can hand to a backfill:

# COMMAND ----------

display(gaps.all_missing())

# COMMAND ----------

# MAGIC %md
# MAGIC ## Try a watch on the past
# MAGIC `backtest` shows on which nights a nightly watch would have failed. It writes no history.

# COMMAND ----------

backtest(inventory)

# COMMAND ----------

# MAGIC %md
# MAGIC ## Say what must hold
# MAGIC `verify` checks what you say must hold: each store and product has a row on each day.
# MAGIC With `span="started"`, a new store is expected only from its first day on.

# COMMAND ----------

verify(inventory, ["store", "product"], "day", span="started")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Accept a known gap
# MAGIC If that week can never be recovered, accept it. Any other gap still fails.

# COMMAND ----------

lost_week = {"store": ["Exeter"], "day": {"from": "2026-03-09", "to": "2026-03-15"}}
verify(inventory, ["store", "product"], "day", span="started", accept=[lost_week]).holds

# COMMAND ----------

# MAGIC %md
# MAGIC ## Find out how a table splits
# MAGIC `discover` finds the columns whose values occur in every combination, and writes ⊥ between
# MAGIC them. With `find_given` it also looks within each value of a column. Here each store sells
# MAGIC the whole range of its own region.

# COMMAND ----------

regions = {
    "north": (("Aberdeen", "Leeds", "York"), ("apples", "kippers", "oatcakes")),
    "south": (("Bude", "Exeter", "Truro"), ("apples", "cider", "fudge", "pasties")),
}
rows = [
    (region, store, product)
    for region, (stores, products) in regions.items()
    for store in stores
    for product in products
]
ranges = spark.createDataFrame(rows, "region string, store string, product string")
discover(ranges, find_given=True)

# COMMAND ----------

# MAGIC %md To hear of a gap on the morning after it opens, go on to the notebook `lakehouse`.
