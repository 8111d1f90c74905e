"""Damaged, oversized and hostile files give a report or an InputError, and nothing else."""

import csv
import gzip
import io
import os
import random
import zipfile

import pytest
from read.test_tables import CSV, FORMS, ods, ods_row, workbook, zipped
from support import SAMPLES

import optrace
from optrace.read import limits
from optrace.report.json_text import to_json
from optrace.report.terminal.analysis import show_report
from optrace.report.terminal.page import Page

SEEDS = {path.name: path.read_bytes() for path in (SAMPLES / "formats").iterdir()}
SEEDS |= {name: form if isinstance(form, bytes) else form.encode() for name, form in FORMS.items()}
SEEDS |= {path.name: path.read_bytes() for path in (SAMPLES.parent / "tests/cases").glob("*.csv")}
SEEDS["events"] = b"time,event,id\n0,arrival,a\n1,start,a\n2,completion,b\n3,completion,a\n"
SEEDS["dates"] = (
    b"date,start,wait (min),service\n14 Mar 2026,11:59 PM,2,1m30s\n15/03/2026,0:00,1,02:03\n"
)
ROUNDS = int(os.environ.get("OPTRACE_MANGLE_ROUNDS", "25"))
SPLICES = [
    *(bytes([byte]) for byte in b"\0\n\r\t \"',;|-.:{}[]<>\\09e\xff\xc3\x1b"),
    *(b"9" * 25, b"1e999", b"-1", b"null", b"{}", b"[]", b"\\ud800", "٣²".encode(), b"\n\n", b'""'),
]


def mangled(data, rng):
    for _ in range(rng.randint(1, 4)):
        at, size = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 3, 20, 200])
        lines = data.splitlines(keepends=True)
        data = rng.choice(
            [
                data[:at] + rng.choice(SPLICES) + data[at + size :],
                data[:at] + rng.choice(SPLICES) + data[at + 1 :],
                data[:at] + data[at + size :],
                data[:at] + data[at : at + size] * 3 + data[at:],
                data[:at],
                b"".join(rng.sample(lines, rng.randint(0, len(lines)))),
                data.replace(data[at : at + 1] or b"0", rng.choice(SPLICES)),
            ]
        )
    return data


@pytest.mark.parametrize("name", SEEDS)
def test_mangled_samples(name, write):
    for seed in range(ROUNDS):
        path = write(mangled(SEEDS[name], random.Random(f"{name} {seed}")))
        try:
            result = optrace.analyze(optrace.read_trace(path))
        except optrace.InputError as error:
            assert str(error).replace("\n", "").isprintable()
            continue
        read = result.input
        assert "event" in read.columns or read.rows == read.jobs + read.ignored + read.skipped
        assert to_json(result.to_dict())
        show_report(result, Page(out := io.StringIO()), full=seed % 5 == 0)
        assert out.getvalue().replace("\n", "").isprintable()


def far_cell():
    source = zipfile.ZipFile(io.BytesIO(workbook(S=[["start", "end"], [0, 1]])))
    members = {name: source.read(name) for name in source.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    return zipped(members | {sheet: members[sheet].replace(b'r="B2"', b'r="XFD1048576"')})


REFUSED = {
    "rubbish": (lambda: random.Random(0).randbytes(5000), "binary data"),
    "cut gzip": (lambda: gzip.compress(CSV.encode() * 99)[:-20], "damaged or cut off"),
    "cut parquet": (lambda: FORMS["parquet"][:-20], "damaged or cut off"),
    "cut workbook": (lambda: FORMS["xlsx"][:-200], "damaged"),
    "two logs in a zip": (lambda: zipped({"a.csv": CSV, "b.csv": CSV}), "Unpack"),
    "endless line": (lambda: gzip.compress(b"x" * (limits.LINE_BYTES + 9), 1), "longer than"),
    "deep json": (lambda: "[" * 100_000, "nested deeper"),
    "deep json line": (lambda: FORMS["json lines"] + '{"a":' * 9000 + "1" + "}" * 9000, "line 5"),
    "deep xml": (lambda: "<testResults>\n" + "<sample>" * 9000, "nested deeper"),
    "xml entities": (
        lambda: '<?xml version="1.0"?>\n<!DOCTYPE r [<!ENTITY a "b">]>\n<testResults>&a;',
        "not expanded",
    ),
    "far xlsx cell": (far_cell, "over the limit"),
    "repeated ods cells": (
        lambda: ods(
            ods_row(1)
            .replace("-row>", '-row table:number-rows-repeated="999999">', 1)
            .replace("-cell ", '-cell table:number-columns-repeated="9999" ')
        ),
        "over the limit",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused_plainly(name, write, cli):
    content, words = REFUSED[name]
    message = cli("analyze", write(content(), "input"), code=2).stderr
    assert words in message
    assert "input" in message


def test_control_characters_and_markup_stay_text(write, cli):
    path = write("start,end\n0,1\n1,2\n\x1b[2J[bold]\u202e\x9b,3\n", "[red]\x1b]0;x\x07.csv")
    for arguments, code in (((), 0), (("--strict",), 2), (("--json",), 0)):
        output = cli("analyze", path, *arguments, code=code).output
        assert output.replace("\n", "").isprintable()
        assert "[bold]" in output
    assert "<script>" not in optrace.analyze(write("start,end\n0,1\n<script>,2\n"))._repr_html_()


def test_an_exported_cell_never_becomes_a_formula(write, cli):
    labels = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =1", "-7", "a=b"]
    path = write("=name,start,end\n" + "".join(f"{label},0,1\n" for label in labels))
    rows = list(csv.reader(io.StringIO(cli("export", path).stdout)))
    expected = ["'=name", "'=1+1", "'+cmd", "'-2+3", "'@SUM(A1)", "' =1", "-7", "a=b"]
    assert [row[-1] for row in rows] == expected
