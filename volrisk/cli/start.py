"""The program's entry point. It imports next to nothing, so that Ctrl-C is in hand before the rest loads."""

from volrisk.cli import interrupts
from volrisk.common import lean


def main() -> None:
    """Runs the `volrisk` command."""
    interrupts.listen()
    lean.arrange()
    from volrisk.cli import main as program

    program.main()
