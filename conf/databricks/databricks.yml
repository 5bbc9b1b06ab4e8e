# From this folder:  databricks bundle deploy && databricks bundle run nightly
# Before that, the notebook quick_start shows how to try a watch on a table's past with `backtest`.
# A wheel task, because standard access mode and serverless have no spark-submit tasks.
bundle:
  name: indep-spark

sync:
  paths: [../..]

artifacts:
  indep_spark:
    type: whl
    path: ../..
    build: python -m pip wheel --no-deps --wheel-dir dist .

resources:
  jobs:
    nightly:
      name: indep-spark nightly
      max_concurrent_runs: 1
      schedule:
        quartz_cron_expression: "0 30 2 * * ?"
        timezone_id: UTC
      # A new incident fails the task, and its output names what is missing. The notebook
      # lakehouse shows how to list those rows.
      email_notifications:
        on_failure:
          - ${workspace.current_user.userName}
      tasks:
        - task_key: nightly
          environment_key: default
          # A retry has the same run id. It does what is missing or changed, and repeats any alarm.
          max_retries: 1
          python_wheel_task:
            package_name: indep_spark
            entry_point: main
            parameters:
              - nightly
              - ${workspace.file_path}/conf/databricks/nightly.yml
              - --run-id
              - "{{job.run_id}}"
              - --run-date
              - "{{job.start_time.iso_date}}"
      environments:
        - environment_key: default
          spec:
            environment_version: "2"
            dependencies:
              - ../../dist/*.whl
              # Only `notify` in nightly.yml needs this.
              - apprise>=2.3

targets:
  default:
    default: true
