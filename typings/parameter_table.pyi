# The build makes this module from firmware/settings/parameters.csv.
NAMES: bytes  # each between two zeros
RULES: bytes  # a packed row for each name
