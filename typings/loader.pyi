# The build installs firmware/loader.py under this name.
from firmware.loader import Program as Program
