"""Flight scripts, run by the main loop. Loaded only if the board holds one."""
