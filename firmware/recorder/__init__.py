"""The flight recorder: what it keeps in flash, and how that is read. `tick/black_box.py` feeds it."""
