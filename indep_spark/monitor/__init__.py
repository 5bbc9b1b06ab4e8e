"""What is wrong with a table? `find_gaps`, the watch and `backtest` judge one record of it."""
