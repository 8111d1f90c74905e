"""Makes jobs of the rows that each chunk had to defer, now that all chunks are read."""

from dataclasses import replace

from optrace.options import Options
from optrace.read.chunked.events import paired_jobs
from optrace.read.chunked.passes import StoredLog
from optrace.store.local import Store


def join_deferred(log: StoredLog, options: Options, store: Store) -> None:
    """Add those jobs to `log`."""
    for layout in log.layouts:
        if layout.deferred:
            formats = [file.fmt for file in layout.files.values()]
            labels = {name: field for fmt in formats for name, field in fmt.labels.items()}
            fmt = replace(formats[0], labels=labels)
            log.blocks += paired_jobs(store, layout.deferred, fmt, options, log.ledger)
