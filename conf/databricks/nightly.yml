# Change the catalog and the schemas to your own. The history's schema must exist.
history: main.profiling.independence_history

defaults:
  time_budget: 1800

tables:
  - source: "main.sales.*"
