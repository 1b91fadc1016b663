"""Makes a flight of the logs that a laboratory has, whatever controller it flew.

`formats` reads a file's channels, and `signals` says what they hold. `clocks` lays the logs over
each other, and `importing` makes the columns.
"""
