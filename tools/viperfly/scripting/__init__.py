"""Turns a flight script's source into what the board, or the host engine, runs."""
