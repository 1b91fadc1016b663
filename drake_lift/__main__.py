"""`python -m drake_lift` is the `drake-lift` command."""

from drake_lift._cli import main

if __name__ == "__main__":
    main()
