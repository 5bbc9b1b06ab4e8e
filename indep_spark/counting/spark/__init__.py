"""The `spark` and `sql` engines. They use the DataFrame API, so Spark Connect runs them too."""
