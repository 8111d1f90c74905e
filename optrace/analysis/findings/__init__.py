"""The report in plain sentences. A line break in one sets off text that is meant to be copied."""

from optrace.analysis.findings.formulas import which_formula, why_not_the_others
from optrace.analysis.findings.happened import what_happened
from optrace.analysis.findings.reading import what_was_read
from optrace.analysis.section import Measured, Queue
from optrace.trace import Trace

READ = "What was read?"


def answers(trace: Trace, queue: Queue, measured: Measured) -> dict[str, tuple[str, ...]]:
    section = measured.section
    sentences = {
        READ: what_was_read(trace, queue.events, measured.summary),
        "What happened?": what_happened(queue, measured),
        "Which formula can I trust here?": which_formula(section, queue),
        "Why not the others?": why_not_the_others(section, queue),
    }
    found = {question: tuple(answer) for question, answer in sentences.items()}
    return {question: answer for question, answer in found.items() if answer}
