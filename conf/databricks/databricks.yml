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
      # For `notify` in nightly.yml, put the URL into a secret, and take the # off these lines and
      # off the task's key below. A workspace admin must have turned on environment variables in jobs.
      # environment_variables:
      #   - environment_variables_key: receivers
      #     spec:
      #       variables: {SLACK_URL: "{{secrets/indep-spark/slack-url}}"}
      tasks:
        - task_key: nightly
          environment_key: default
          # environment_variables_key: receivers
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
            # Older versions get no environment variables.
            environment_version: "5"
            dependencies:
              - ../../dist/*.whl
              # Only `notify` in nightly.yml needs this.
              - apprise>=2.3

targets:
  default:
    default: true
