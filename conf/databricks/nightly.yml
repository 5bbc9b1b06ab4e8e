# Change the catalog and the schemas to your own. The history's schema must exist.
history: main.profiling.independence_history
keep_days: 400

defaults:
  # Fail once when a table's load is absent, or when it loses a store, a product or a row.
  watch: true
  time_budget: 1800

tables:
  - source: "main.sales.*"
    exclude_tables: ["tmp_*", "*_backup"]
