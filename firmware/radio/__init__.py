"""MAVLink, on the radio and on USB. Runs in the main loop; docs/radio.md is its manual."""
