"""The schema. Rows are only ever added, and each points to the change that added it."""

from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)

# Spelled out, not derived from the report's buckets: a column can only change through a migration.
BUCKET_COLUMNS = tuple(f"vega_{tenor}" for tenor in (
    "1w", "2w", "1m", "2m", "3m", "6m", "9m", "1y", "18m", "2y", "3y", "5y"
))  # fmt: skip


def _required(name: str, *details: Any) -> sa.Column[Any]:
    return sa.Column(name, *details, nullable=False)


def _risk_columns() -> list[sa.Column[Any]]:
    greeks = ("delta", "delta_sticky_moneyness", "gamma", "vega", "volga", "skew")
    return [_required(name, sa.Double) for name in (*greeks, *BUCKET_COLUMNS)]


def _recorded(name: str, *items: sa.schema.SchemaItem) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        sa.Column("id", sa.Integer, primary_key=True),
        *items,
        _required("change_id", sa.Integer, sa.ForeignKey("change.id")),
    )


change = sa.Table(
    "change",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _required("time_utc", sa.DateTime),
    _required("user_name", sa.Text),
    _required("command", sa.Text),
    _required("summary", sa.Text),
    sa.Column("reason", sa.Text),
    sa.Column("source_name", sa.Text),
    sa.Column("source_hash", sa.Text),
    # The first and last days whose marks it can move; no first day means that it moves none.
    sa.Column("affects_from", sa.Date),
    sa.Column("affects_through", sa.Date),
)

# The hash chain. No foreign key, so that the seal of a removed change is still copied by a restore.
seal = sa.Table(
    "seal",
    metadata,
    sa.Column("change_id", sa.Integer, primary_key=True, autoincrement=False),
    _required("by_upgrade", sa.Boolean),  # Whether the change was stored before there were seals
    _required("digests", sa.Text),  # JSON: by table, the digest of the rows that the change added
    _required("hash", sa.Text),
)

calendar = _recorded(
    "calendar",
    _required("name", sa.Text),
    _required("first_day", sa.Date),
    _required("last_day", sa.Date),
    _required("weekmask", sa.Text),
    _required("holidays", sa.Text),
)

underlying = _recorded(
    "underlying",
    _required("symbol", sa.Text),
    _required("calendar", sa.Text),
    _required("currency", sa.Text),
    _required("is_stock", sa.Boolean),
    sa.Column("vol_index_of", sa.Text),
)

observation = _recorded(
    "observation",
    _required("kind", sa.Text),
    _required("name", sa.Text),
    _required("date", sa.Date),
    _required("key", sa.Text),
    sa.Column("value", sa.Double),
    sa.Column("text", sa.Text),
    sa.Index(None, "kind", "name", "date"),
)

smile = _recorded(
    "smile",
    _required("symbol", sa.Text),
    _required("date", sa.Date),
    _required("expiry", sa.Date),
    _required("settlement", sa.Text),
    sa.Column("shape", sa.Text),  # JSON; null withdraws the expiry.
    sa.Column("quotes", sa.LargeBinary),
    sa.Index(None, "symbol", "date"),
)

# A model's fit to a day's smiles. `inputs` is a digest of them.
model_fit = _recorded(
    "model_fit",
    _required("symbol", sa.Text),
    _required("date", sa.Date),
    _required("model", sa.Text),
    _required("inputs", sa.Text),
    _required("fitted", sa.Text),  # JSON: values by name
    sa.Index(None, "symbol", "date"),
)

trade_version = _recorded(
    "trade_version",
    _required("trade_id", sa.Text),
    _required("version", sa.Integer),
    _required("action", sa.Text),  # book, amend, cancel, terminate, exercise or revert
    _required("book", sa.Text),
    _required("counterparty", sa.Text),
    _required("product", sa.Text),
    _required("underlying", sa.Text),
    _required("currency", sa.Text),
    _required("trade_date", sa.Date),
    _required("last_payment_date", sa.Date),
    _required("terms", sa.Text),  # JSON, with the defaults that booking fixed
    _required("defaulted", sa.Text),  # The names of those defaults, separated by commas
    sa.Column("events", sa.Text),  # JSON: terminations and an exercise decision
    *(sa.Column(name, sa.Text) for name in ("strategy", "trader", "counterparty_ref", "comment")),
    sa.UniqueConstraint("trade_id", "version"),
    sa.Index(None, "book"),
    sa.Index(None, "counterparty"),
)
# It has all that is needed to find a day's trades, and the underlyings that are traded, without reading a row.
sa.Index(
    "ix_trade_version_live",
    *trade_version.c["last_payment_date", "trade_date", "underlying", "action", "change_id"],
)
# These two are partial on PostgreSQL too, by the migration. Saying so here would load its dialect for every command.
sa.Index("ix_trade_version_later", *trade_version.c["trade_id", "version"], sqlite_where=trade_version.c.version > 1)
sa.Index("ix_trade_version_events", trade_version.c.id, sqlite_where=trade_version.c.events.is_not(None))

# The terms of the versions from `first_id` to `last_id` again, in columns. `term_blocks` has the encoding.
term_block = _recorded(
    "term_block",
    _required("first_id", sa.Integer),
    _required("last_id", sa.Integer),
    _required("checksum", sa.Text),
    _required("layout", sa.Text),
    _required("cells", sa.LargeBinary),
)

# The underlyings that a version reads, after its first.
other_underlying = sa.Table(
    "other_underlying",
    metadata,
    sa.Column("trade_id", sa.Text, primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("symbol", sa.Text, primary_key=True),
    sa.ForeignKeyConstraint(["trade_id", "version"], ["trade_version.trade_id", "trade_version.version"]),
)

run = _recorded(
    "run",
    _required("date", sa.Date),
    _required("seen_change_id", sa.Integer, sa.ForeignKey("change.id")),
    _required("allow_stale", sa.Integer),
    _required("release", sa.Text),
    _required("trades", sa.Integer),
    _required("failed", sa.Integer),
    sa.Index(None, "date"),
)

sign_off = _recorded("sign_off", _required("run_id", sa.Integer, sa.ForeignKey("run.id")))

# What many marks of a run have in common is stored once.
mark_note = sa.Table(
    "mark_note",
    metadata,
    sa.Column("run_id", sa.Integer, sa.ForeignKey("run.id"), primary_key=True),
    sa.Column("note", sa.Integer, primary_key=True),
    _required("status", sa.Text),  # ok, stale or failed
    sa.Column("error", sa.Text),
    _required("detail", sa.Text),  # JSON: model, parameters, remarks and the names of the workings
    sa.Column("price_source", sa.Text),  # Null for a failure, and in the notes of release 1.0
)

# The code of a note's error, or of each of its remarks by place.
mark_notice = sa.Table(
    "mark_notice",
    metadata,
    sa.Column("run_id", sa.Integer, primary_key=True),
    sa.Column("note", sa.Integer, primary_key=True),
    sa.Column("place", sa.Integer, primary_key=True),
    _required("code", sa.Text),
    sa.Column("wording", sa.Text),  # JSON: its template and fields, which release 1.0 did not keep
    sa.ForeignKeyConstraint(["run_id", "note"], ["mark_note.run_id", "mark_note.note"]),
)

mark = sa.Table(
    "mark",
    metadata,
    sa.Column("run_id", sa.Integer, primary_key=True),
    sa.Column("trade_version_id", sa.Integer, sa.ForeignKey("trade_version.id"), primary_key=True),
    _required("note", sa.Integer),
    *(sa.Column(name, sa.Double) for name in ("pv", "fair_strike", "realized_vol", "theta", "rho")),
    _required("workings", sa.LargeBinary),  # Little-endian doubles, named by the note
    sa.Column("theta_trading", sa.Double),  # Null in the marks of release 1.0
    sa.Column("vix_vega", sa.Double),  # Likewise
    *(sa.Column(name, sa.Double) for name in ("model_low", "model_high")),  # Null unless a model gives the mark
    sa.ForeignKeyConstraint(["run_id", "note"], ["mark_note.run_id", "mark_note.note"]),
    sqlite_with_rowid=False,
)

# A mark's risk to one underlying. A basis swap may have two rows; a failed mark has none.
exposure = sa.Table(
    "exposure",
    metadata,
    sa.Column("run_id", sa.Integer, primary_key=True),
    sa.Column("trade_version_id", sa.Integer, primary_key=True),
    sa.Column("underlying", sa.Text, primary_key=True),
    *_risk_columns(),
    sa.ForeignKeyConstraint(["run_id", "trade_version_id"], ["mark.run_id", "mark.trade_version_id"]),
    sqlite_with_rowid=False,
)

# A run's exposures to each underlying, added up. Sorting them for the sum would be most of a ladder's time.
exposure_total = sa.Table(
    "exposure_total",
    metadata,
    sa.Column("run_id", sa.Integer, sa.ForeignKey("run.id"), primary_key=True),
    sa.Column("underlying", sa.Text, primary_key=True),
    *_risk_columns(),
)

# Each trade's P&L and its causes, from the run of the marked day before. See `explain_store` for the packing.
pnl_explain = sa.Table(
    "pnl_explain",
    metadata,
    sa.Column("run_id", sa.Integer, sa.ForeignKey("run.id"), primary_key=True, autoincrement=False),
    _required("since_run_id", sa.Integer, sa.ForeignKey("run.id")),
    _required("versions", sa.LargeBinary),
    _required("figures", sa.LargeBinary),
    _required("errors", sa.Text),  # JSON: each reason for having no figure, with its rows
)

account = _recorded(
    "account",
    _required("name", sa.Text),
    _required("role", sa.Text),
    sa.Column("password_hash", sa.Text),  # Argon2; null for a user of API tokens alone
    _required("disabled", sa.Boolean),
)

api_token = _recorded(
    "api_token",
    _required("user_name", sa.Text),
    _required("digest", sa.Text),  # SHA-256
    sa.Column("label", sa.Text),
    _required("revoked", sa.Boolean),
)

desk_rule = _recorded("desk_rule", _required("name", sa.Text), _required("is_on", sa.Boolean))
