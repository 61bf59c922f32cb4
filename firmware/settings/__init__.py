"""The parameters: their table, their store, and handing them out. Runs in the main loop."""
