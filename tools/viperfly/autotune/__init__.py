"""`viperfly autotune`: from a hovering craft's response to a model of each axis, and from that to gains."""
