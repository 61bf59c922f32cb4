"""The MAVLink radio link. Runs in the main loop; docs/radio.md is its manual."""
