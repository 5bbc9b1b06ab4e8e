# Change the catalog and the schemas to your own. The history's schema must exist.
history: main.profiling.independence_history
keep_days: 400

# Send the news to a chat or by mail, besides the job's own alert. These are URLs of apprise, and
# hold a token. databricks.yml shows how the job gets the variable from a secret.
# notify: ["${SLACK_URL}"]

defaults:
  # Fail once when a table's load is absent, or when it loses a store, a product or a row.
  watch: true
  time_budget: 1800

tables:
  - source: "main.sales.*"
    exclude_tables: ["tmp_*", "*_backup"]
