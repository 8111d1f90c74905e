"""Runs each `$ optrace` example in the README and docs/, and pastes what it prints now.

A line of `...` stands for output that is left out. An excerpt between such lines stays as it is
while it is still true. Otherwise it becomes the sections, or if it has no heading the sentences,
that are most like it. Run this with `make docs`, then check the prose around what changed.
"""

import os
import re
import shlex
import subprocess
import sys
from difflib import SequenceMatcher
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parent.parent
EXAMPLE = re.compile(r"(```console\n\$ optrace (.*?)\n)(.*?)(?=```)", re.DOTALL)
ELISION = "...\n"
SECTION = r"(?m)^\S.*\n(?:(?: .*)?\n)*"  # a heading and the indented lines under it
SENTENCE = r"(?m)^ .*\n(?:(?<![.:]\n) .*\n)*"  # as wrapped; a table counts as one


@cache
def output_of(arguments: str) -> str:
    command = [sys.executable, "-m", "optrace", *shlex.split(arguments)]
    environment = os.environ | {"COLUMNS": "80", "PYTHONIOENCODING": "utf-8"}
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, encoding="utf-8")
    if run.returncode:
        sys.exit(f"optrace {arguments} exits {run.returncode}:\n{run.stderr}")
    return run.stdout


def likeness(old: str, new: str) -> tuple[bool, float]:
    same_first_line = old.split("\n")[0] == new.split("\n")[0]
    return same_first_line, SequenceMatcher(None, old.split(), new.split(), autojunk=False).ratio()


def place_of(excerpt: str, output: str, after: int) -> tuple[int, int]:
    """Where an excerpt, or the text most like it, begins and ends in the output."""
    if found := re.compile(f"(?m)^{re.escape(excerpt)}").search(output, after):
        return found.span()
    unit = re.compile(SECTION if re.search(SECTION, excerpt) else SENTENCE)
    candidates = list(unit.finditer(output, after))
    matches = [
        max(candidates, key=lambda new, old=old: likeness(old, new[0]))
        for old in unit.findall(excerpt)
    ]
    start, end = min(m.start() for m in matches), max(m.end() for m in matches)
    return start, start + len(output[start:end].rstrip("\n")) + 1


def renewed(shown: str, output: str) -> str:
    excerpts = re.split(r"(?m)^\.\.\.\n", shown)
    if len(excerpts) == 1:
        return output
    text, done = "", 0
    for index, excerpt in enumerate(excerpts):
        if excerpt and done < len(output):
            start, end = place_of(excerpt, output, done)
            start = start if index else 0
            end = end if index < len(excerpts) - 1 else len(output)
            text += (ELISION if start > done else "") + output[start:end]
            done = end
    return text + (ELISION if done < len(output) else "")


def main() -> None:
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        old = page.read_text(encoding="utf-8")
        new = EXAMPLE.sub(lambda found: found[1] + renewed(found[3], output_of(found[2])), old)
        if new != old:
            page.write_text(new, encoding="utf-8")
            print(f"Renewed {page.relative_to(ROOT)}. Check the prose around its examples.")


if __name__ == "__main__":
    main()
