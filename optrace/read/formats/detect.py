"""Decides from its content what a file is: how to split it into columns, and its format."""

import io
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from typing import IO, NamedTuple

import pyarrow.compute as pc

from optrace.errors import InputError, OptionError, ReadError
from optrace.options import DURATION_ROLES, STAMP_ROLES, Options
from optrace.read.columns.choosing import find_column, flagged_fields, table_format
from optrace.read.columns.recipes import plan
from optrace.read.columns.records import Records
from optrace.read.columns.spec import Format
from optrace.read.formats import TABLE_KINDS, formats_for, json_records
from optrace.read.formats.schedulers import with_slurm_spelling
from optrace.read.ledger import Origin
from optrace.read.patterns import CERTAIN_PREFIX, PREFIX, capturing, matches
from optrace.read.refusals import Question, Remedy, ask
from optrace.read.rows import EmptyError, NoJobsError
from optrace.read.sources.decoding import decoded
from optrace.read.sources.files import Stream, decompressed
from optrace.read.sources.text import OnDisk, Text
from optrace.read.tables.columnar import arrow_records, parquet_records
from optrace.read.tables.delimited import DelimitedRecords
from optrace.read.tables.dialect import or_aligned, sniff
from optrace.read.tables.json_records import unwrap_container_lines
from optrace.read.tables.lines import PairRecords
from optrace.wording import listing, printable, quoted

_CLOCK_TIME = rb"\d\d:\d\d:\d\d"
_COLOR = r"\x1b\[[0-9;]*m"


def identify(stream: Stream, options: Options, stack: ExitStack) -> tuple[Records, Format]:
    """Split a stream into columns and find its format. `stack` closes what must stay open."""
    if stream.kind == "text":
        encoding, chunks = decoded(stream)
        text = Text(stream.name, chunks)
        text.consumed = stream.consumed
        if stream.path:
            text.on_disk = OnDisk(stream.path, stream.size, stream.magic, encoding)
        records, fmt = _identify_text(text, options)
        if not encoding.startswith("utf"):
            fmt = replace(fmt, notes=(*fmt.notes, f"The text was decoded as {encoding}."))
        return records, fmt
    source = stack.enter_context(stream.seekable_file())
    if stream.kind in ("zip", "xls"):
        file = stack.enter_context(open(source, "rb")) if isinstance(source, str) else source  # noqa: SIM115
        return _identify_archive(file, stream, options, stack)
    if stream.kind == "parquet":
        records = parquet_records(stream.name, source)
    else:
        records = arrow_records(stream.name, source, streamed=stream.kind == "arrow-stream")
    return records, format_of(records, options)


def format_of(records: Records, options: Options) -> Format:
    """The format of records that are already split into named columns."""
    return (
        _adapted(known, records, options)
        if (known := _known_format(records, options))
        else _as_table(records, options)
    )


def _as_table(records: Records, options: Options) -> Format:
    if options.format not in (None, *TABLE_KINDS):
        raise ReadError(
            f"{records.origin.name}: read as {records.title}, it does not have the columns of "
            f"--format {quoted(options.format)}.\nLeave out --format to have it recognized."
        )
    return table_format(records, options)


def _known_format(records: Records, options: Options) -> Format | None:
    """The first registered format that has these columns."""
    for fmt in formats_for(options.format):
        present = [role for role, field in fmt.times.items() if field.among(records.names)]
        fits = records.kind in fmt.kinds and set(fmt.columns) <= set(records.names)
        if (
            fits
            and (fmt.adapt or plan(present))
            and (not fmt.confirm or fmt.confirm(records) or (options.format and plan(present)))
        ):
            return fmt
    return None


def _adapted(fmt: Format, records: Records, options: Options) -> Format:
    """Adapt a known format to this file and to the user's column flags."""
    if fmt.adapt:
        fmt = fmt.adapt(fmt, records, options)
    if fmt.generic:
        return fmt
    flagged = flagged_fields(records, options)
    if options.stations is not None:
        flagged.pop("id", None)  # it is only a label here
    if inapplicable := flagged.keys() - {*STAMP_ROLES, *DURATION_ROLES}:
        raise OptionError(
            f"{records.origin.name}: --{min(inapplicable)} does not apply to {fmt.title}. "
            "To read a table by your own columns, add --format csv."
        )
    times = dict(fmt.times)
    stamps = [role for role in times if role in STAMP_ROLES]
    default_unit = next((times[role].unit for role in DURATION_ROLES if role in times), None)
    for role, field in flagged.items():
        same = [f for f in fmt.times.values() if field.names[0] in f.names]
        unit = field.unit or (default_unit if role in DURATION_ROLES else None)
        times = {r: f for r, f in times.items() if field.names[0] not in f.names}
        if role in STAMP_ROLES and len(stamps) == 1 and stamps[0] not in flagged:
            times.pop(stamps[0], None)
        times[role] = replace(same[0], names=field.names) if same else replace(field, unit=unit)
    if "response" in flagged and "completion" not in flagged and "arrival" in times:
        times.pop("completion", None)
    return replace(fmt, times=times)


def _identify_text(text: Text, options: Options) -> tuple[Records, Format]:
    unwrap_container_lines(text)
    if matches(text.head, f"^{_COLOR}").sum() > len(text.head) / 2:  # docker compose's prefix
        text.rewrite_lines(lambda lines: pc.replace_substring_regex(lines, _COLOR, ""))
    try:
        return _identify_lines(text, options)
    except NoJobsError as unrecognized:
        prefixed = matches(text.head, f"^{PREFIX}")
        if isinstance(unrecognized, EmptyError) or prefixed.sum() <= len(prefixed) / 2:
            raise
        text.rewrite_lines(lambda lines: pc.replace_substring_regex(lines, f"^{PREFIX}", ""))
        try:
            return _identify_lines(text, options)
        except NoJobsError:
            raise unrecognized from None


def _identify_lines(text: Text, options: Options) -> tuple[Records, Format]:
    candidates, flagged = formats_for(options.format), options.columns.values()
    any_table = options.format in (None, *TABLE_KINDS)
    may_have_columns = any_table or any(fmt.kinds for fmt in candidates)
    if may_have_columns and (records := json_records(text)):
        return records, format_of(records, options)
    sniffed = cache(partial(sniff, text.head, flagged))
    signed = cache(partial(_by_signature, text, candidates))

    def is_clear_table() -> bool:
        # Where every line is a log's, none is a header, and to look for one takes long.
        first_line = text.opening[:200].partition(b"\n")[0]
        if re.search(_CLOCK_TIME, first_line) and signed().on_every_line:
            return False
        return (dialect := sniffed()) is not None and dialect.clear

    numbered = any_table and any(name.isdigit() for name in flagged)
    surely_a_table = numbered or (may_have_columns and is_clear_table())
    if not surely_a_table and (fmt := signed().fmt) and fmt.records:
        records = fmt.records(text)
        return records, _adapted(fmt, records, options)
    dialect = sniffed()
    clear = dialect is not None and dialect.clear
    text.check_line_length(text.opening, 1)
    if not clear and (pairs := PairRecords.sniff(text)):
        return pairs, format_of(pairs, options)
    # A prefix would become part of a table's first column.
    prefixed = matches(text.head, f"^{CERTAIN_PREFIX}")
    if not prefixed.all() and (dialect := or_aligned(dialect, text.head, flagged)):
        table = DelimitedRecords(text, with_slurm_spelling(dialect))
        if _known_format(table, options) or (any_table and (dialect.score or dialect.fit > 0.6)):
            fmt = format_of(table, options)
            if not fmt.quoted and dialect.delimiter == "|":
                table.dialect = replace(table.dialect, quoted=False)
            return table, fmt
    raise _unrecognized(text, options)


class _Signed(NamedTuple):
    fmt: Format | None = None
    on_every_line: bool = False  # of the file's head


def _by_signature(text: Text, candidates: tuple[Format, ...]) -> _Signed:
    """The format that most of the first lines have. Of nearly equal ones, the first listed."""
    counts, lines = [], len(text.head)
    for fmt in candidates:
        if fmt.signature and (count := int(matches(text.head, capturing(fmt.signature, ())).sum())):
            counts.append((count, fmt))
            if count == lines:  # no later one can have more
                break
    most = max((count for count, _ in counts), default=0)
    return next((_Signed(fmt, n == lines) for n, fmt in counts if n >= most / 4), _Signed())


def _unrecognized(text: Text, options: Options) -> NoJobsError:
    number, line = next(
        ((i, t) for i, t in enumerate(text.head.to_pylist(), 1) if t.strip()), (1, "")
    )
    if options.format:
        return NoJobsError(
            f"{text.name}, line {number}: {quoted(line, 160)} does not match --format, nor does "
            "any line near it.\nCheck the format against the log, or leave it out."
        )
    return NoJobsError(
        f"{text.name}, line {number}: {quoted(line, 160)} is in no known log format, and the file "
        "has no usable columns.\nGive a table with columns such as arrival,completion, or describe "
        "the lines with --format; `optrace formats` shows how."
    )


def _identify_archive(
    file: IO[bytes], stream: Stream, options: Options, stack: ExitStack
) -> tuple[Records, Format]:
    import zipfile

    from optrace.read.tables import workbooks

    kind: str | None = "xls"
    if stream.kind == "zip":
        try:
            archive = stack.enter_context(zipfile.ZipFile(file))
            kind = workbooks.workbook_kind(archive)
            members = [m for m in archive.infolist() if not re.match(r"__MACOSX/|.*/$", m.filename)]
            if kind:
                workbooks.check_size(archive, kind, stream.name)
            elif len(members) == 1:
                member = decompressed(Stream(archive.open(members[0]), stream.name, "zip"))
        except ReadError:
            raise
        except Exception as fault:  # zipfile and its decompressors have many error types
            raise ReadError(
                f"{stream.name}: the archive is damaged or protected ({printable(str(fault))}). "
                "Copy or save it again."
            ) from None
        if kind is None and len(members) == 1 and member.kind != "zip":
            return identify(member, options, stack)
    if kind is None:
        raise NoJobsError(
            f"{stream.name}: this zip archive is not one log, nor an xlsx or ods workbook. "
            "Unpack it and name the folder."
        )
    file.seek(0)
    return _identify_sheet(
        workbooks.sheets_as_csv(io.BytesIO(file.read()), stream.name), kind, stream.name, options
    )


def _identify_sheet(
    sheets: dict[str, bytes], kind: str, name: str, options: Options
) -> tuple[Records, Format]:
    if not sheets:
        raise EmptyError(f"{name}: the workbook is empty. Give one that holds some jobs.")
    texts = {title: Text(name, iter([data])) for title, data in sheets.items()}
    dialects = {
        title: sniff(text.head, options.columns.values(), ",") for title, text in texts.items()
    }

    def read(title: str) -> tuple[Records, Format]:
        if (dialect := dialects[title]) is None:
            raise _unrecognized(texts[title], options)
        records = DelimitedRecords(texts[title], dialect)
        records.kind, records.title = kind, f"the sheet {quoted(title)}"
        records.origin = Origin(name, "row")
        return records, format_of(records, options)

    if options.sheet is not None:
        return read(find_column(str(options.sheet), list(sheets), "--sheet", name))
    scores = {title: dialect.score if dialect else -1 for title, dialect in dialects.items()}
    ranked = sorted(sheets, key=lambda title: (-scores[title], -sheets[title].count(b"\n")))
    usable = [title for title in ranked if len(ranked) == 1 or _may_hold_jobs(partial(read, title))]
    chosen = [title for title in usable if scores[title] == scores[usable[0]]] or ranked[:1]
    if len(chosen) > 1:
        raise ask(
            f"{name}: the sheets {listing(map(quoted, chosen), most=12)} could each hold the jobs.",
            *(Remedy({"sheet": title}) for title in chosen),
        )
    return read(chosen[0])


def _may_hold_jobs(read: Callable[[], object]) -> bool:
    try:
        read()
    except InputError as fault:
        return isinstance(fault, Question)
    return True
