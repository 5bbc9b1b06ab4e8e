# Databricks notebook source
# MAGIC %md
# MAGIC # Watch a schema every night
# MAGIC A watch learns a table on its first run. After that it fails once, on the night when a day,
# MAGIC a store or a row goes missing. This notebook plays three nights on a demo table. It writes
# MAGIC that table and the history to the schema in the first widget. Install the wheel as the
# MAGIC notebook `quick_start` says.

# COMMAND ----------

dbutils.widgets.text("schema", "indep_spark_demo", "Schema to write to")
dbutils.widgets.text("tables", "", "Your own tables, such as sales.*")

# COMMAND ----------

import datetime

from indep_spark import run_nightly, verify

schema = dbutils.widgets.get("schema")
spark.sql("CREATE SCHEMA IF NOT EXISTS IDENTIFIER(:name)", args={"name": schema}).collect()

rows = [
    (datetime.date(2026, 3, day), store, product)
    for day in range(1, 11)
    for store in ("Aberdeen", "Bude", "Crewe", "Exeter", "Leeds")
    for product in ("apples", "bagels", "oat milk")
    if not (store == "Exeter" and day >= 9)
]
demo = spark.createDataFrame(rows, "day date, store string, product string")
demo.write.mode("ignore").saveAsTable(f"{schema}.demo_inventory")

# COMMAND ----------

# MAGIC %md
# MAGIC ## The first night learns the table
# MAGIC The pattern stands for any number of tables. The `where` makes the demo grow by a day with
# MAGIC each run, and your own tables do not need it.

# COMMAND ----------

history = f"{schema}.independence_history"
watched = {
    "source": f"{schema}.demo_*",
    "where": "day <= '{run_date}'",
    "watch": True,
    "discover": False,
}
run_nightly({"history": history, "tables": [watched]}, run_date="2026-03-08")

# COMMAND ----------

# MAGIC %md ## The next night, Exeter's rows do not arrive

# COMMAND ----------

run_nightly({"history": history, "tables": [watched]}, run_date="2026-03-09")

# COMMAND ----------

# MAGIC %md
# MAGIC ## The rows to load again
# MAGIC Read from the last good day on, and expect every day up to the one that is due.

# COMMAND ----------

verdict = verify(
    f"{schema}.demo_inventory",
    ["store", "product"],
    "day",
    where="day BETWEEN '2026-03-08' AND '2026-03-09'",
    domains={"day": {"every": "1 day", "to": "2026-03-09"}},
)
display(verdict.all_missing())

# COMMAND ----------

# MAGIC %md
# MAGIC ## Accept a known gap
# MAGIC On the third night the watch knows the gap, and passes. An expectation would fail every night
# MAGIC until the gap is filled, unless you accept it.

# COMMAND ----------

closed = {"store": ["Exeter"], "day": {"from": "2026-03-09"}}
expectation = {"left": ["store", "product"], "right": "day", "accept": [closed]}
checked = watched | {"expect": [expectation]}
run_nightly({"history": history, "tables": [checked]}, run_date="2026-03-10")

# COMMAND ----------

# MAGIC %md ## The history is a table

# COMMAND ----------

# A run with news writes its row again once it has told it.
incidents = "get_json_object(record, '$.watch.incidents') AS incidents"
nights = spark.table(history).selectExpr("run_date", "table_name", incidents).distinct()
display(nights.orderBy("run_date"))

# COMMAND ----------

# MAGIC %md
# MAGIC ## Your own tables
# MAGIC Name them in the second widget. To run every night, schedule a notebook with this cell. The
# MAGIC `assert` fails the job, and its message says what is missing.
# MAGIC
# MAGIC To hear of it in a chat, `%pip install apprise` and fill `notify` with URLs such as
# MAGIC `slack://…`. Take those from `dbutils.secrets.get`, since they hold a token.

# COMMAND ----------

if tables := dbutils.widgets.get("tables"):
    own = [{"source": tables, "watch": True}]
    run = run_nightly({"history": history, "notify": [], "tables": own})
    assert run.exit_code == 0, run
    print(run)
