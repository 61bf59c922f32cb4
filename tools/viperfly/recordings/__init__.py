"""Read the logs that people have, as samples in SI units and body axes, or say why not."""
