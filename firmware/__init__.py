"""The flight program. `craft.py` puts its four rooms together."""
