"""The physics and the hardware that the paper leaves out."""
