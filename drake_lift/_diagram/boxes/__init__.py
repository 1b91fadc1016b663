"""The LeafSystems: their ports and their state. The mathematics is in `_laws`."""
