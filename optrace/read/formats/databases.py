"""PostgreSQL's statement log and MySQL's slow log."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optrace.arrays import Column, Ints
from optrace.options import Options
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Format, NotJobs, col
from optrace.read.formats.hooks import holds, taken
from optrace.read.ledger import Ledger, Origin
from optrace.read.patterns import PREFIX, extract, matches
from optrace.read.rows import NoJobsError, Rows, concat_rows
from optrace.read.sources.text import Text
from optrace.read.tables.columnar import TableRecords
from optrace.read.tables.delimited import headerless
from optrace.read.tables.lines import LinePattern
from optrace.runtime.arrow import as_array, from_numpy, from_texts, to_mask

_POSTGRES_TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)?(?: [A-Z]{2,5}\b| [+-]\d\d(?:\d\d)?\b)?"
_STAMP = rf"(?:{_POSTGRES_TIME}|\b\d{{10}}\.\d{{3}}\b)"  # %m or %t; %n
_TRANSLATED = r'[^\s":]+ ?[:：] ?\d+[.,]\d{3} ?(?:ms|мс|ミリ秒|毫秒|მწმ)'
_MESSAGE = col("message", "record.message")
_TAGS = ("command_tag", "ps", "record.command_tag", "prefix")
_POSTGRES_COLUMNS = (
    "log_time user_name database_name process_id connection_from session_id session_line_num "
    "command_tag session_start_time virtual_transaction_id transaction_id error_severity "
    "sql_state_code message detail hint internal_query internal_query_pos context query "
    "query_pos location application_name"
)


def _adapt_postgres(fmt: Format, records: Records, _: Options) -> Format:
    head = records.text.head if records.text else from_texts([])
    if matches(head, f'(?::  |"){_TRANSLATED}').any() and not matches(head, "duration: ").any():
        raise NoJobsError(
            f"{records.origin.name}: the messages of this PostgreSQL log are translated, so its "
            "statements cannot be told from their parse and bind steps.\n"
            "Set this in postgresql.conf, and reload:\nlc_messages = 'C'"
        )
    return _adapt_to_prefix(fmt, records) if "prefix" in records.names else fmt


def _ignore_protocol_steps(fmt: Format, rows: Rows, _: Options) -> tuple[Format, Rows]:
    """log_duration writes the same bare line for Parse, Bind and Execute. The tag differs."""
    bare = np.logical_or.reduce([holds(rows, n, r"^duration: \S+ ms\s*$") for n in _MESSAGE.names])
    steps = np.logical_or.reduce([holds(rows, name, r"\b(?:PARSE|BIND)\b") for name in _TAGS])
    return fmt, rows.ignoring(bare & steps, "parse, bind and plan lines")


def _adapt_to_prefix(fmt: Format, records: Records) -> Format:
    """A prefix can hold the session's start as well; the line's own stamp is the later one."""
    if matches(records.sample("log_time"), r"^\d{10}").any():
        return fmt
    second = col("prefix", pattern=f"(?P<v>{_POSTGRES_TIME})", title="the prefix's second stamp")
    stamps = second.cells({"prefix": records.sample("prefix")})[0]
    later = to_mask(pc.greater(stamps, records.sample("log_time"))).any()
    usual = stamps.null_count < len(stamps) / 2  # and not two lines run together
    return replace(fmt, times=fmt.times | {"completion": second}) if later and usual else fmt


_POSTGRES = Format(
    name="postgres",
    title="a PostgreSQL log",
    stamp="end",
    signature=rf"{_STAMP}.*(?:\b(?:LOG|ERROR|FATAL|STATEMENT|DETAIL):  |:  {_TRANSLATED})",
    records=LinePattern(
        rf"^(?:\S.*?)??(?P<log_time>{_STAMP})(?P<prefix>.*?)LOG:  (?:\w{{5}}: )?"
        r"(?P<message>duration: \S+ ms *\w*)",
        notice="",  # other messages, and the further lines of a statement
        damaged=r"^\S.*LOG:  duration:",
    ),
    adapt=_adapt_postgres,
    refine=_ignore_protocol_steps,
    uses=_TAGS,
    times={
        "completion": col("log_time", "record.log_time", "timestamp"),
        "response": replace(
            _MESSAGE, unit="ms", pattern=r"^duration: (?P<v>\S+) ms", title="duration"
        ),
    },
    not_jobs=(
        NotJobs("notices and other lines", _MESSAGE, "^duration: ", unless=True),
        NotJobs("parse, bind and plan lines", _MESSAGE, r"^duration: \S+ ms +(parse|bind|plan)"),
    ),
    labels={
        "user": col("prefix", pattern=r"(?:user=|\] )(?P<v>[\w.-]+)[@, ]"),
        "database": col("prefix", pattern=r"(?:db=|\w@)(?P<v>[\w.-]+)"),
        "application": col("prefix", pattern=r"app=(?P<v>[^,]*)"),
        "session": col("prefix", pattern=r"\[(?P<v>\d+)[\]-]"),
    },
    notes=(
        "PostgreSQL logs only statements over a threshold, so this is all of the load only with "
        "log_min_duration_statement = 0.",
    ),
    finer_stamps="For finer stamps, use %m in place of %t:\nlog_line_prefix = '%m [%p] '",
)
_POSTGRES_LABELS = {
    "user": col("user_name", "user", "record.user_name"),
    "database": col("database_name", "dbname", "record.database_name"),
    "application": col("application_name", "record.application_name"),
    "command": col("command_tag", "ps", "record.command_tag"),
    "session": col("process_id", "pid", "record.process_id"),
}

_ENTRY = "# Query_time: "


def _mysql_records(text: Text) -> Records:
    """One row for each entry, which spans several lines."""
    comments = [chunk.rows() for chunk in text.chunks()]
    comments = [r.keep(matches(r.columns["line"], f"^{PREFIX}?(# |use )")) for r in comments]
    rows = concat_rows(comments, ["line"])
    lines = as_array(pc.replace_substring_regex(rows.columns["line"], f"^{PREFIX}", ""))
    entries = matches(lines, f"^{_ENTRY}")

    firsts = np.flatnonzero(entries)

    def latest(pattern: str, ends: Ints = firsts) -> Column:
        """What the last line that matches says, as of each entry's line in `ends`."""
        found = as_array(extract(lines, pattern))
        row = np.maximum.accumulate(np.where(to_mask(found.is_valid()), np.arange(len(lines)), -1))
        return taken(found, row[ends])

    own = lines.filter(from_numpy(entries))
    # Older servers write "071218  9:48:27", and only when the second changes.
    time = pc.replace_substring_regex(latest(r"^# Time: (?P<v>.*\d\S*)"), r"^(\d{6}) ", r"20\1 ")
    columns = {
        "Time": pc.coalesce(extract(own, r" End: (?P<v>\S+)"), time),
        "Query_time": extract(own, rf"^{_ENTRY}(?P<v>\S+) "),
        "user": latest(r"^# User@Host: (?P<v>[^\[\s]*)"),
        "host": latest(r"^# User@Host: .*? @ +\[?(?P<v>[^\s\]]*)"),
        # Stock MySQL names the schema after the entry's header, and only when it changes.
        "schema": pc.coalesce(
            latest(r"^# .*Schema: (?P<v>\S*)"),
            latest(r"^use `?(?P<v>[^`;]+)`?;", np.append(firsts, len(lines))[1:] - 1),
        ),
        "thread": latest(r"^# (?:User@Host: .* Id|Thread_id): +(?P<v>\d+)"),
    }
    ledger, places = Ledger(int(entries.sum())), rows.places[entries]
    table = pa.table(columns)
    return TableRecords(Origin(text.name), "mysql", "", table, places=places, ledger=ledger)


FORMATS = (
    _POSTGRES,
    replace(
        _POSTGRES,
        name="postgres-csv",
        signature=rf"^{_POSTGRES_TIME},.*,(?:LOG|ERROR|FATAL|WARNING|[^\x00-\x7f]+),[0-9A-Z]{{5}},",
        records=headerless(_POSTGRES_COLUMNS.split()),
        labels=_POSTGRES_LABELS,
    ),
    replace(
        _POSTGRES,
        name="postgres-json",
        signature=None,
        kinds=("jsonl", "json"),
        confirm=lambda r: any(
            {f"{key}error_severity", f"{key}message"} <= set(r.names) for key in ("", "record.")
        ),
        labels=_POSTGRES_LABELS,
    ),
    Format(
        name="mysql-slow",
        title="a MySQL slow log",
        stamp="end",
        signature=f"^{PREFIX}?{_ENTRY}",
        records=_mysql_records,
        times={"completion": col("Time"), "response": col("Query_time", unit="s")},
        labels={name: col(name) for name in ("user", "host", "schema", "thread")},
        notes=(
            "MySQL logs only statements over a threshold, so this is all of the load only with "
            "long_query_time = 0.",
        ),
        finer_stamps="MySQL 5.7 and later stamp each entry to the microsecond.",
    ),
)
