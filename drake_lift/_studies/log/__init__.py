"""The record of a flight: its columns, its summary and its files."""
