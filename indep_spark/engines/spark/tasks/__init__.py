"""What executors run through `mapInArrow`. Arrays travel as bytes, so Spark has few rows.

Spark may repeat a task, and give it its rows in another order, or even other rows. So what it sends
to each receiver depends only on which rows it had, and carries their number and checksum.
"""
