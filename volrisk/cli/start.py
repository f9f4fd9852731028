"""The program's entry point. It imports next to nothing, so that Ctrl-C is in hand before the rest loads."""

from volrisk.cli import interrupts


def main() -> None:
    """Runs the `volrisk` command."""
    interrupts.listen()
    from volrisk.cli import main as program

    program.main()
