"""`fly`: the supervised controller as a program on LCM; and `replay`, which reads its traffic."""
