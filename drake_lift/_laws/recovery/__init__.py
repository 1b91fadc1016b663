"""Finds that a cable, a vehicle or a part of the load is lost, and keeps the load even so."""
