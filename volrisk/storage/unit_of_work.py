"""One user's way into an open database."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace

from volrisk.storage import commits
from volrisk.storage.database import Database
from volrisk.storage.store import Store


@dataclass(frozen=True)
class UnitOfWork:
    """Opens stores for `user`. It holds no connection between them, so any number can share a database."""

    database: Database
    user: str
    _held: Store | None = None

    @contextmanager
    def reading(self) -> Iterator[Store]:
        """The database as of its latest change. It takes no lock."""
        if self._held:
            yield self._held
            return
        with self.database.read() as connection:
            yield Store(connection)

    @contextmanager
    def writing(self, *, foreign_keys: bool = True) -> Iterator[Store]:
        """One transaction, after any other writer's. It commits if the block succeeds, and else stores nothing.

        Without `foreign_keys`, SQLite leaves it to the block to see that each row points to one that is there.
        """
        with self.database.write(foreign_keys=foreign_keys) as connection:
            store = Store(connection, user=self.user)
            yield store
        commits.current().changes += store.log.recorded

    def writing_unless(self, dry_run: bool) -> AbstractContextManager[Store]:
        """As `writing`, but for a dry run a store that cannot write."""
        return self.reading() if dry_run else self.writing()

    def held_at(self, store: Store) -> "UnitOfWork":
        """A unit of work whose every read is of this store, so that several reports agree."""
        return replace(self, _held=store)
