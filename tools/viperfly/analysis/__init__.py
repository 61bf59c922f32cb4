"""What `viperfly analyse` finds in recordings and flight logs."""
