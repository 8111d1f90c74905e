"""Tables as people save them."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from datetime import datetime, time, timedelta
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import spans

import optrace
from optrace.store import sizes

JOBS = [(0, 2.5), (1, 4), (3, None), (6, 7)]
CSV = "name,arrival,completion\né,0,2.5\nb,1,4\nc,3,\nd,6,7\n"
TABLE = pa.table({"arrival": [0, 1, 3, 6], "completion": [2.5, 4, None, 7]})
RECORDS = TABLE.to_pylist()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def arrow_bytes(writer):
    with writer(sink := pa.BufferOutputStream(), TABLE.schema) as out:
        out.write_table(TABLE)
    return sink.getvalue().to_pybytes()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(rows_xml):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    table = f'<table:table table:name="S">{rows_xml}</table:table>'
    body = f"<office:spreadsheet>{table}</office:spreadsheet>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body>{body}</office:body>"
            "</office:document-content>",
        }
    )


def ods_row(*values):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    return f"<table:table-row>{''.join(map(cell.format, values))}</table:table-row>"


FORMS = {
    "plain": CSV,
    "mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "cp1252": CSV.encode("cp1252"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "decimal comma": CSV.replace(",", ";").replace(".", ","),
    "quoted decimal comma": CSV.replace("2.5", '"2,5"'),
    "pipes": CSV.replace(",", "|"),
    "spaces after commas": CSV.replace(",", ", "),
    "trailing delimiters": CSV.replace("\n", ",\n").replace("completion,", "completion"),
    "sep line": "sep=;\n" + CSV.replace(",", ";"),
    "title": "Start,Monday\nQueue report,,\n\n" + CSV,
    "totals": CSV + ",,\n\nTotal,10,13.5\n",
    "comments": "# made by hand\n" + CSV.replace("c,3", "# lunch\nc,3"),
    "commented header": "# " + CSV,
    "lines inside a cell": CSV.replace("b,", '"b\n""x"",\n\ny",'),
    "markdown": "| arrival | completion |\n|---|---|\n| 0 | 2.5 |\n| 1 | 4 |\n"
    "| 3 | - |\n| 6 | 7 |\n",
    "single spaces": "arrival completion\n0 2.5\n1 4\n3 Unknown\n6 7\n",
    "aligned": "Arrival Time  End Time  Who\n           0       2.5  A B\n"
    "           1         4  C\n"
    "           3            D\n           6         7  E\n",
    "units row": "arrival,completion\nms,ms\n0,2500\n1000,4000\n3000,\n6000,7000\n",
    "json lines": "".join(json.dumps(record) + "\n" for record in RECORDS),
    "json array": json.dumps(RECORDS, indent=1),
    "json on one line": json.dumps({"meta": {"n": 4}, "data": {"jobs": RECORDS}}),
    "json objects in a row": "".join(json.dumps(record, indent=1) for record in RECORDS),
    "json columns": TABLE.to_pandas().to_json(),
    "json nested": "".join(json.dumps({"job": {"timing": r}}) + "\n" for r in RECORDS),
    "logfmt": "".join(f'msg="a end=9" start={a} end={c or "-"}\n' for a, c in JOBS),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zstd": pa.compress(CSV.encode(), "zstd", asbytes=True),
    "lz4": pa.compress(CSV.encode(), "lz4", asbytes=True),
    "zip": zipped({"jobs.csv": CSV}),
    "parquet": TABLE.to_pandas().to_parquet(),
    "gzipped parquet": gzip.compress(TABLE.to_pandas().to_parquet()),
    "arrow file": arrow_bytes(pa.ipc.new_file),
    "arrow stream": arrow_bytes(pa.ipc.new_stream),
    "xlsx": workbook(
        Notes=[["Read", "me"]], Jobs=[["Report"], [], ["arrival", "completion"], *JOBS]
    ),
    "ods": ods(ods_row("arrival", "completion") + "".join(ods_row(a, c or "") for a, c in JOBS)),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_jobs_in_any_form(form, write, cli_json):
    path = write(FORMS[form], "no-telling-name")
    assert spans(path, strict=True) == JOBS
    piped = cli_json("analyze", "-", stdin=path.read_bytes())
    assert (piped["quantities"]["W"], piped["input"]["unfinished"]) == (10.5, 1)


@pytest.mark.parametrize(
    "source",
    [
        TABLE,
        TABLE.to_pandas(),
        TABLE.to_pandas().set_index("arrival"),
        TABLE.to_reader(1),
        TABLE.to_batches()[0],
        TABLE.to_pydict(),
        pd.DataFrame(
            {"arrival": [0, 1, 3, 6], "completion": [2.5, 4, "-", "7"], "x": [{}, 1, 2, 3]}
        ),
        TABLE.to_pandas().apply(pd.to_datetime, unit="s"),
        TABLE.to_pandas().apply(pd.to_timedelta, unit="s"),
        TABLE.to_pandas().astype(str).astype("category"),
        TABLE.set_column(0, "arrival", pa.array(map(Decimal, "0136"))),
        io.StringIO(CSV),
    ],
)
def test_sources_in_memory(source):
    assert spans(source, strict=True) == JOBS


def test_a_float_epoch_keeps_the_microseconds_that_were_written(tmp_path):
    table = pa.table({"arrival": [1797828997.712827], "completion": [1797828997.746132]})
    pq.write_table(table, tmp_path / "a.parquet")
    assert optrace.analyze(tmp_path / "a.parquet").quantities.T == 0.033305


def test_typed_cells_of_a_workbook(write):
    rows = [
        ["Date", "Arrived", "Duration"],
        [datetime(2026, 3, 14), time(23, 59, 30), timedelta(seconds=90)],
        [datetime(2026, 3, 15), time(0, 0), timedelta(hours=25)],
    ]
    assert spans(write(workbook(Calls=rows))) == [(0, 90), (30, 90_030)]


def test_several_sheets_with_jobs_are_asked_about(write):
    path = write(workbook(May=[["start", "end"], [0, 1]], June=[["start", "end"], [0, 2]]))
    with pytest.raises(optrace.AmbiguousInputError, match=r"(?s)--sheet May.*--sheet June"):
        optrace.analyze(path)
    assert spans(path, sheet="june") == spans(path, sheet=2) == [(0, 2)]


@pytest.mark.parametrize(
    ("text", "encoding"), [("Zoë", "cp1252"), ("Очередь в кассу номер один", "cp1251")]
)
def test_labels_in_a_windows_code_page(text, encoding, write):
    path = write(f"who,start,end\n{text},0,1\n{text},1,2\n".encode(encoding))
    assert optrace.read_trace(path).table["who"].to_pylist() == [text, text]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("x,2", "too few fields"),
        ("x,y,2,3", "too many fields"),
        ('"x,2,3', "a quote that is never closed"),
        ("x,soon,3", "unreadable arrival time"),
        ("x,2,inf", "unreadable completion time"),
        ("x,,3", "no arrival time"),
        ("x,3,2", "completion before arrival"),
    ],
)
def test_a_bad_row_is_skipped_and_shown_with_its_line(row, reason, write):
    path = write(CSV.replace("b,1,4\n", f'"b\nb",1,4\n\n{row}\n').replace("d,", '"d",'))
    assert spans(path) == JOBS
    read = optrace.read_trace(path).input
    assert (read.rows, read.skipped) == (5, 1)
    assert (read.skipped_rows[0].reason, read.skipped_rows[0].line) == (reason, 6)
    with pytest.raises(optrace.ReadError, match=f"log.csv, line 6: {reason}"):
        optrace.analyze(path, strict=True)


def test_half_the_rows_may_be_skipped_but_no_more(write):
    assert spans(write("start,end\n0,1\n2,1\n")) == [(0, 1)]
    with pytest.raises(optrace.ReadError, match="more than half"):
        optrace.analyze(write("start,end\n0,1\n2,1\n3,1\n"))


def test_lines_and_quotes_survive_the_edges_of_blocks(write, monkeypatch):
    rows = [f'"é{i}\r\nx",{i},{i + 1}' if i % 7 else f"a,{i},{i + 1}" for i in range(9000)]
    rows[8500] = "a,bad,1"
    path = write("\r\n".join(["name,start,end", *rows]))
    whole = optrace.read_trace(path)
    monkeypatch.setattr(sizes, "CHUNK_BYTES", 997)
    in_blocks = optrace.read_trace(path)
    assert in_blocks.table.to_pydict() == whole.table.to_pydict()
    assert in_blocks.input == whole.input
    lines_before = 1 + sum(row.count("\n") + 1 for row in rows[:8500])
    assert (len(whole), whole.input.skipped_rows[0].line) == (8999, lines_before + 1)


def test_a_job_called_sum_is_not_a_totals_row(write):
    assert len(spans(write("kind,start,end\nsum,0,1\nsort,1,2\nsum,2,3\n"))) == 3


def test_a_second_header_in_another_order_is_never_read_through(write):
    with pytest.raises(optrace.ReadError, match="line 3: a new header"):
        optrace.analyze(write("arrival,response\n0,1\nresponse,arrival\n1,5\n"))


def test_a_last_line_cut_inside_a_number_is_skipped(write):
    text = "arrival,response\n" + "".join(f"{i}.000,12.345\n" for i in range(20))
    assert optrace.read_trace(write(text[:-1])).input.skipped == 0
    assert optrace.read_trace(write(text[:-6])).input.skipped_rows[0].line == 21


@pytest.mark.parametrize(
    "footer", ["Total,7,16\nMax,5,9", "Summe,7,16\nSpanne,5,6", "Total (3 customers),7,16", ",7,16"]
)
def test_statistics_under_the_table_are_no_jobs(footer, write):
    path = write(f"customer,arrival,end\n1,0,3\n2,2,4\n3,5,9\n{footer}\n")
    assert spans(path, strict=True) == [(0, 3), (2, 4), (5, 9)]


def test_a_customer_called_max_is_a_job(write):
    assert len(spans(write("who,start,end\nAda,0,1\nMax,1,2\n"))) == 2
