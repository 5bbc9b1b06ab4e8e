# Run it:  indep-spark nightly conf/nightly.yml --run-date 2026-03-08
# Paths are relative to this file. docs/nightly.md lists every key.

# A folder or a URI. A dotted name, such as main.profiling.history, is a catalog table.
history: history

# Exit with 1 when any table changed since its last run. A table may override this.
fail_on_drift: false

# Any option of `discover`, for all tables.
defaults:
  time_budget: 600

tables:
  - name: stock
    source: example/stock.csv
    exclude: [units]
    expect:
      # Every store reports every product, on each day.
      - {left: [store], right: [product], given: [day]}
      # Nearly all of them are counted in both shifts.
      - {left: [store, product], right: [shift], min_ratio: 0.95}

  # The same file, up to the date of the run.
  - name: stock_to_date
    source: example/stock.csv
    where: "day <= '{run_date}'"
    columns: [day, store, product]

  # Every table of a schema. This needs Spark and a catalog.
  # - source: "sales.*"
  #   max_arity: 4

  # Options for Spark's reader, or for deltalake and pyiceberg. Their values are never printed
  # or stored, and ${...} takes one from the environment.
  # - name: events
  #   source: s3a://lake/events
  #   reader_options:
  #     fs.s3a.secret.key: ${LAKE_SECRET}
