"""Notes on what the chosen reading of a table takes for granted."""

from collections.abc import Iterator

from optrace.read.columns.affinity import EXACT, FAR_FETCHED
from optrace.read.columns.agreement import comparable, gap
from optrace.read.columns.candidates import Scale, middle
from optrace.read.columns.names import words_of
from optrace.read.columns.ranking import later_stamp
from optrace.read.columns.readings import TableReading
from optrace.wording import listing, quoted


def guesses(reading: TableReading) -> Iterator[str]:
    anchor, profile = reading.anchor, reading.profile
    if reading.guessed and not reading.confirmed and len(reading.stamps) > 1:
        names = listing(quoted(reading.columns[role].name) for role in reading.guessed)
        flags = listing(f"--{role}" for role in reading.guessed)
        yield f"Only the order of the times gave {names} a role. If that is wrong, add {flags}."
    if anchor.options.get("clock") and not reading.confirmed:
        example = quoted(profile.cells(anchor.name).text(int((anchor.values > 0).argmax())))
        yield f"Numbers such as {example} were read as clock times. If not, add --time-unit."
    if (later := later_stamp(reading)) and reading.affinity["completion"] < EXACT:
        yield f"{quoted(later.name)} is later. If jobs stay until then, add --completion."
    first = next(iter(reading.stamps))
    by_a_start = reading.recipes["arrival"] == {first: 1} and "start" in (
        first,
        anchor.meaning.role,
    )
    if not by_a_start or reading.is_flagged(first):
        return
    held = [c for c in profile.lengths if "hold" in words_of(c.name) and c.known.any()]
    if held and "service" in reading.columns:
        yield f"{quoted(held[0].name)} was not used. If it is the time in the queue, add --wait."
    for other in profile.stamps:
        if (
            other.scale in (Scale.DATED, Scale.CLOCK)
            and comparable(other, anchor)
            and other.tick < 3600
            and other.strength > FAR_FETCHED
        ):
            waits = gap(other, anchor)
            if (waits > other.tick).any() and (waits < 0).mean() < 0.1 and middle(waits) < 86_400:
                yield f"{quoted(other.name)} is earlier. If jobs wait from then, add --arrival."
                return
