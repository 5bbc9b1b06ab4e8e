# Databricks notebook source
# MAGIC %md
# MAGIC # Quick start
# MAGIC Two groups of columns are *independent* when each value of one occurs with each value of the
# MAGIC other. First install the wheel from `make wheel` on the cluster, or with
# MAGIC `%pip install /Volumes/.../indep_spark-0.1.0-py3-none-any.whl`.

# COMMAND ----------

from indep_spark import discover, verify

shirts = spark.createDataFrame(
    [
        (size, colour, sleeve, price)
        for size, price in (("S", 20), ("M", 20), ("L", 25))
        for colour in ("red", "blue")
        for sleeve in ("short", "long")
        if (size, colour, sleeve) != ("L", "red", "long")
    ],
    "size string, colour string, sleeve string, price int",
)

# COMMAND ----------

# MAGIC %md ## Which columns combine freely?

# COMMAND ----------

result = discover(shirts)
result

# COMMAND ----------

# MAGIC %md
# MAGIC Each size comes in each colour and with each sleeve. But not with each pair of them:

# COMMAND ----------

result.implies(["size"], ["colour", "sleeve"])

# COMMAND ----------

# MAGIC %md ## What is missing?

# COMMAND ----------

verdict = verify(shirts, ["size"], ["colour", "sleeve"])
verdict

# COMMAND ----------

# MAGIC %md ## The statements as a DataFrame

# COMMAND ----------

display(result.to_spark())
