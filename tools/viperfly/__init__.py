"""Host tools for the viperfly flight controller. The command line and `attitude` are public."""
