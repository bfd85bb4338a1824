"""`python -m oscc_bench` is the `oscc` command."""

from oscc_bench.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
