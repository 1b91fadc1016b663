"""Reads a built Diagram back into one network of kernels, to compile or to linearize."""
