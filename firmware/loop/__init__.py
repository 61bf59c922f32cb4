"""The main loop and its chores. Plain Python: it may allocate, wait or fail, and the tick flies on."""
