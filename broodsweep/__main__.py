"""`python -m broodsweep` is the `broodsweep` command."""

from broodsweep.cli import main

if __name__ == "__main__":
    main()
