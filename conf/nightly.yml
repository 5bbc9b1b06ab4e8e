# yaml-language-server: $schema=nightly.schema.json
# Run it:  indep-spark nightly conf/nightly.yml --run-date 2026-03-17
# Then go on to the 18th, whose visits were lost. Paths are relative to this file, and
# docs/nightly.md lists every key.

# A folder or a URI. A dotted name, such as main.profiling.history, is a catalog table.
history: history
keep_days: 400

# Who hears of an incident, a repair or a failure. These are URLs of apprise: pip install apprise.
# notify: ["${SLACK_URL}"]

# Fail when a table loses an independence, unless chance explains it. A table may override this.
fail_on_drift: losses

# Any key of a table, for all of them.
defaults:
  time_budget: 600

tables:
  - name: stock
    source: example/stock.csv
    exclude: [units]
    min_rows: 200
    expect:
      # Each of these stores reports each of these products, on each day from the first to the
      # last. Without the domains, a store or a day that is lost altogether would pass.
      - name: whole
        left: [store, product]
        right: [day]
        domains:
          store: [Aberdeen, Brighton, Exeter, Inverness]
          product: [apples, bagels, oat milk, pears, rye bread]
          day: {every: 1 day}
      # Nearly all of those reports have both shifts.
      - {name: both shifts, left: [day, store, product], right: [shift], min_ratio: 0.95}

  # Fail once when the day's load is absent, or a store is missing from it. The filter stands in
  # for a table that grows each night.
  - name: visits
    source: example/visits.csv
    where: "day <= '{run_date}'"
    watch: true
    discover: false

  # Every table of a schema. This needs Spark and a catalog.
  # - source: "sales.*"
  #   exclude_tables: ["tmp_*"]
  #   watch: {holidays: GB, unique: [[order_id]], ignore: [nulls], severity: warn}

  # Every folder or file of a lake, as a table of its own.
  # - source: "lake/*"
  #   each: true
  #   watch: true

  # Options for Spark's reader, or for deltalake and pyiceberg. Their values are never printed
  # or stored, and ${...} takes one from the environment.
  # - name: events
  #   source: s3a://lake/events
  #   reader_options:
  #     fs.s3a.secret.key: ${LAKE_SECRET}
