from indep_spark.cli import main

main()
