"""The logs of PX4, ArduPilot and ground stations."""
