"""Bytes in any usual encoding → chunks of UTF-8 with \\n line ends."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from optrace.read.rows import EmptyError, NoJobsError
from optrace.read.sources.files import Stream
from optrace.store import sizes

HOLE = bytes(8)
"""Begins a log that was truncated, as by logrotate's copytruncate, while its program wrote on."""

_SAMPLE_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
# As Western text these would be ³, ¹, ¿ or Ÿ inside a word.
_POLISH = rb"[A-Za-z]{2}[\xb3\xb9\xbf\x9f]+[a-z]"
# As Western text, ı and ş would be ý and þ. The languages that have those also have á, é, í or ó.
_TURKISH, _NOT_TURKISH = rb"[A-Za-z]{2}[\xfd\xfe]", rb"[\xe1\xe9\xed\xf3]|[\x80-\xff]{6}"
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\x1b\x0c"))


def _as_cp1252(fault: UnicodeError) -> tuple[str, int]:
    """A stray byte in a UTF-8 file is nearly always Western text from another program."""
    assert isinstance(fault, UnicodeDecodeError)
    return fault.object[fault.start : fault.end].decode("cp1252", "replace"), fault.end


codecs.register_error("optrace-cp1252", _as_cp1252)


def decoded(stream: Stream) -> tuple[str, Iterator[bytes]]:
    """The name of a stream's encoding, and its text as chunks of UTF-8."""
    first = stream.read(max(sizes.CHUNK_BYTES, _SAMPLE_BYTES))
    if re.match(rb"\0{4}[\x05-\x20]3\.\d\d\.\d", first):  # its first record names the version
        raise NoJobsError(
            f"{stream.name}: this is the binary simulation.log of Gatling 3.12 or later, which "
            "optrace cannot read.\nConvert it to CSV with gatling-log-parser-cli "
            "(github.com/teleivo/gatling), or run the test with Gatling 3.11, which writes text."
        )
    whole = len(first) < max(sizes.CHUNK_BYTES, _SAMPLE_BYTES)
    if first.startswith(HOLE):
        while len(first := first.lstrip(b"\0")) < _SAMPLE_BYTES and (
            more := stream.read(_SAMPLE_BYTES * 16)
        ):
            first += more
    mark, encoding = next((pair for pair in _MARKS if first.startswith(pair[0])), (b"", ""))
    encoding = encoding or _guess_encoding(first[:_SAMPLE_BYTES])
    rest = iter(lambda: stream.read(sizes.CHUNK_BYTES), b"")
    chunks = _with_unix_line_ends(_as_utf8(chain([first[len(mark) :]], rest), encoding))
    opening = next(chunks, b"")
    sample = opening[:_SAMPLE_BYTES]
    if whole and (not opening or opening.isspace()):
        raise EmptyError(f"{stream.name}: the file is empty. Name a log that holds some jobs.")
    if len(sample) - len(sample.translate(None, _CONTROLS)) > max(16, len(sample) // 25):
        vegeta = b"Attack" in sample[:200] and b"Latency" in sample[:200]
        fix = (
            "It looks like vegeta's own encoding: convert it with `vegeta encode`."
            if vegeta
            else "Give a text log, a table, Parquet or Arrow; `optrace formats` lists them."
        )
        raise NoJobsError(f"{stream.name}: this is binary data, not a log. {fix}")
    return encoding, chain([opening], chunks)


def as_utf8(lines: bytes, encoding: str) -> bytes:
    """Convert whole lines to UTF-8 with \\n line ends."""
    return b"".join(_with_unix_line_ends(_as_utf8(iter([lines]), encoding)))


def _guess_encoding(sample: bytes) -> str:
    half = len(sample) // 2
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > 0.6 * half and min(even, odd) < 0.1 * half:
        return "utf-16-le" if odd > even else "utf-16-be"
    if sample.isascii():
        return "utf-8"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    if len(re.findall("[^\x00-\x7f\ufffd]", text)) >= text.count("\ufffd"):
        return "utf-8"
    if re.search(_POLISH, sample) and not re.search(rb"[\x80-\xff]{5}", sample):
        return "cp1250"
    if re.search(_TURKISH, sample) and not re.search(_NOT_TURKISH, sample):
        return "cp1254"
    if not re.search(rb"[\x80-\xff]{3}", sample):  # lone accents, not words in another script
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample[: sample.rfind(b"\n") + 1 or None], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _as_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    utf8 = encoding == "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)("optrace-cp1252" if utf8 else "replace")
    for chunk in chunks:
        untouched = utf8 and chunk.isascii() and not decoder.getstate()[0]
        yield chunk if untouched else decoder.decode(chunk).encode()
    yield decoder.decode(b"", final=True).encode()


def _with_unix_line_ends(chunks: Iterator[bytes]) -> Iterator[bytes]:
    split_pair = False  # the last chunk ended between \r and \n
    for raw in filter(None, chunks):
        chunk = raw[1:] if split_pair and raw.startswith(b"\n") else raw
        split_pair = raw.endswith(b"\r")
        yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk
