"""From release 1.0 to 1.1. It only adds, and no stored value changes.

- Tables that are filled in for what is stored: `other_underlying`, with a row for each further underlying that a trade
  reads; `mark_notice`, with the codes of marks' remarks; and `exposure_total`, with each run's risk to each underlying.
- Indices that find a day's trades, later versions, and events. The first replaces that on the last payment date.
- Empty tables: `model_fit` and `pnl_explain`; and `account`, `api_token` and `desk_rule`, for the web desk's users.
- `term_block`, also empty. Packing needs the products' classes, which change, so the next booking or run fills it.
- Null columns: a mark's trading day's theta, VIX vega, price source and range across models; and a trade's strategy,
  trader, counterparty's reference and comment. The view `current_marks` gains all but the first two.
- Last of all the table `seal`, with a seal for each stored change.

`db upgrade` then gives the older tables of a SQLite file their triggers against REPLACE.
"""

import json

import sqlalchemy as sa
from alembic import op

from volrisk.storage.append_only import protect
from volrisk.storage.sealing import seal_what_is_there

revision = "0002"
down_revision = "0001"

# The remarks of release 1.0 that the daily report lists, by words that each of them has.
CODES = {
    " smile is stale: it is from ": "stale_smile",
    "Extrapolated beyond ": "extrapolated",
    " return looks like a split": "suspect_split",
}
LABELS = ("strategy", "trader", "counterparty_ref", "comment")
BUCKETS = ("1w", "2w", "1m", "2m", "3m", "6m", "9m", "1y", "18m", "2y", "3y", "5y")
RISKS = ("delta", "delta_sticky_moneyness", "gamma", "vega", "volga", "skew", *(f"vega_{tenor}" for tenor in BUCKETS))


def upgrade() -> None:
    other_underlying = op.create_table(
        "other_underlying",
        sa.Column("trade_id", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("trade_id", "version", "symbol", name="pk_other_underlying"),
        sa.ForeignKeyConstraint(
            ["trade_id", "version"],
            ["trade_version.trade_id", "trade_version.version"],
            name="fk_other_underlying_trade_id_version",
        ),
    )
    mark_notice = op.create_table(
        "mark_notice",
        sa.Column("run_id", sa.Integer, nullable=False),
        sa.Column("note", sa.Integer, nullable=False),
        sa.Column("place", sa.Integer, nullable=False),
        sa.Column("code", sa.Text, nullable=False),
        sa.Column("wording", sa.Text),
        sa.PrimaryKeyConstraint("run_id", "note", "place", name="pk_mark_notice"),
        sa.ForeignKeyConstraint(
            ["run_id", "note"], ["mark_note.run_id", "mark_note.note"], name="fk_mark_notice_run_id_note"
        ),
    )
    op.create_table(
        "model_fit",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("date", sa.Date, nullable=False),
        sa.Column("model", sa.Text, nullable=False),
        sa.Column("inputs", sa.Text, nullable=False),
        sa.Column("fitted", sa.Text, nullable=False),
        sa.Column("change_id", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_model_fit"),
        sa.ForeignKeyConstraint(["change_id"], ["change.id"], name="fk_model_fit_change_id"),
    )
    op.create_index("ix_model_fit_symbol_date", "model_fit", ["symbol", "date"])
    op.create_table(
        "pnl_explain",
        sa.Column("run_id", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("since_run_id", sa.Integer, nullable=False),
        sa.Column("versions", sa.LargeBinary, nullable=False),
        sa.Column("figures", sa.LargeBinary, nullable=False),
        sa.Column("errors", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("run_id", name="pk_pnl_explain"),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name="fk_pnl_explain_run_id"),
        sa.ForeignKeyConstraint(["since_run_id"], ["run.id"], name="fk_pnl_explain_since_run_id"),
    )
    for name in ("theta_trading", "vix_vega", "model_low", "model_high"):
        op.add_column("mark", sa.Column(name, sa.Double))
    op.add_column("mark_note", sa.Column("price_source", sa.Text))
    for name in LABELS:
        op.add_column("trade_version", sa.Column(name, sa.Text))
    connection = op.get_bind()
    _add_users(connection)
    _index_trades()
    _add_term_blocks(connection)
    _add_exposure_totals(connection)
    _widen_current_marks(connection)
    op.bulk_insert(other_underlying, _pay_legs(connection))
    op.bulk_insert(mark_notice, _coded_remarks(connection))
    protect(connection, ["other_underlying", "mark_notice", "model_fit", "pnl_explain"])
    _add_seals(connection)  # Last, for nothing may be added to a change once it is sealed.


def _add_seals(connection: sa.Connection) -> None:
    op.create_table(
        "seal",
        sa.Column("change_id", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("by_upgrade", sa.Boolean, nullable=False),
        sa.Column("digests", sa.Text, nullable=False),
        sa.Column("hash", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("change_id", name="pk_seal"),
    )
    protect(connection, ["seal"])
    seal_what_is_there(connection)


def _add_exposure_totals(connection: sa.Connection) -> None:
    op.create_table(
        "exposure_total",
        sa.Column("run_id", sa.Integer, nullable=False),
        sa.Column("underlying", sa.Text, nullable=False),
        *(sa.Column(name, sa.Double, nullable=False) for name in RISKS),
        sa.PrimaryKeyConstraint("run_id", "underlying", name="pk_exposure_total"),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name="fk_exposure_total_run_id"),
    )
    sums = ", ".join(f"sum({name})" for name in RISKS)
    op.execute(
        f"INSERT INTO exposure_total SELECT run_id, underlying, {sums} FROM exposure GROUP BY run_id, underlying"
    )
    protect(connection, ["exposure_total"])


def _index_trades() -> None:
    op.drop_index("ix_trade_version_last_payment_date", "trade_version")
    live = ["last_payment_date", "trade_date", "underlying", "action", "change_id"]
    op.create_index("ix_trade_version_live", "trade_version", live)
    is_later = sa.text("version > 1")
    op.create_index(
        "ix_trade_version_later",
        "trade_version",
        ["trade_id", "version"],
        sqlite_where=is_later,
        postgresql_where=is_later,
    )
    has_events = sa.text("events IS NOT NULL")
    op.create_index(
        "ix_trade_version_events", "trade_version", ["id"], sqlite_where=has_events, postgresql_where=has_events
    )


def _add_term_blocks(connection: sa.Connection) -> None:
    op.create_table(
        "term_block",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("first_id", sa.Integer, nullable=False),
        sa.Column("last_id", sa.Integer, nullable=False),
        sa.Column("checksum", sa.Text, nullable=False),
        sa.Column("layout", sa.Text, nullable=False),
        sa.Column("cells", sa.LargeBinary, nullable=False),
        sa.Column("change_id", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_term_block"),
        sa.ForeignKeyConstraint(["change_id"], ["change.id"], name="fk_term_block_change_id"),
    )
    protect(connection, ["term_block"])


def _add_users(connection: sa.Connection) -> None:
    columns = {
        "account": [
            sa.Column("name", sa.Text, nullable=False),
            sa.Column("role", sa.Text, nullable=False),
            sa.Column("password_hash", sa.Text),
            sa.Column("disabled", sa.Boolean, nullable=False),
        ],
        "api_token": [
            sa.Column("user_name", sa.Text, nullable=False),
            sa.Column("digest", sa.Text, nullable=False),
            sa.Column("label", sa.Text),
            sa.Column("revoked", sa.Boolean, nullable=False),
        ],
        "desk_rule": [sa.Column("name", sa.Text, nullable=False), sa.Column("is_on", sa.Boolean, nullable=False)],
    }
    for table, own in columns.items():
        op.create_table(
            table,
            sa.Column("id", sa.Integer, nullable=False),
            *own,
            sa.Column("change_id", sa.Integer, nullable=False),
            sa.PrimaryKeyConstraint("id", name=f"pk_{table}"),
            sa.ForeignKeyConstraint(["change_id"], ["change.id"], name=f"fk_{table}_change_id"),
        )
    protect(connection, columns)


def _widen_current_marks(connection: sa.Connection) -> None:
    """New columns go last, where they move none that a spreadsheet reads."""
    first_schema = op.get_context().script.get_revision(down_revision).module
    added = ["n.price_source", "m.model_low", "m.model_high", *(f"t.{name}" for name in LABELS)]
    view = first_schema._current_marks().replace("m.rho", ", ".join(["m.rho", *added]))
    if connection.dialect.name == "postgresql":  # Replacing keeps its grants, and any views that users built on it.
        op.execute(view.replace("CREATE VIEW", "CREATE OR REPLACE VIEW"))
    else:
        op.execute("DROP VIEW current_marks")
        op.execute(view)


def _pay_legs(connection: sa.Connection) -> list[dict[str, object]]:
    """In release 1.0, only a basis swap's pay leg was on a further underlying."""
    swaps = connection.exec_driver_sql(
        "SELECT trade_id, version, terms FROM trade_version WHERE product = 'basis_swap'"
    )
    return [
        {"trade_id": trade_id, "version": version, "symbol": json.loads(terms)["pay_leg"].partition(":")[2]}
        for trade_id, version, terms in swaps
    ]


def _coded_remarks(connection: sa.Connection) -> list[dict[str, object]]:
    return [
        {"run_id": run_id, "note": note, "place": place, "code": code}
        for run_id, note, detail in connection.exec_driver_sql("SELECT run_id, note, detail FROM mark_note")
        for place, remark in enumerate(json.loads(detail).get("remarks", ()))
        for words, code in CODES.items()
        if words in remark
    ]
