"""What a reader must know about a result."""

from dataclasses import dataclass

from volrisk.notices import Notice

DRY_RUN = Notice("dry_run", "Dry run: nothing was stored.")


@dataclass(frozen=True)
class Caveats:
    """`notes` say how it was made, and `warnings` what to doubt. `failed` counts the trades that it lacks."""

    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    failed: int = 0

    def followed_by(self, later: "Caveats") -> "Caveats":
        """These and some more."""
        return Caveats((*self.notes, *later.notes), (*self.warnings, *later.warnings), self.failed + later.failed)
