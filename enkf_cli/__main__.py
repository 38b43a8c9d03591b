"""`python -m enkf_cli` is the `enkf` command."""

from enkf_cli.cli.main import main

if __name__ == "__main__":
    main(prog_name="enkf")
