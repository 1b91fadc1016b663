"""One LeafSystem a file: its ports and its state. The mathematics is in `_laws`."""
