"""LCM's channels and messages, and what the programs that speak them share."""
