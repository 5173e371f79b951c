"""Writes docs/warnings.md from the registry of warnings: python docs/warning_table.py"""

from pathlib import Path

from pepicodash.data.warning_codes import CODES

HEAD = """# Warnings

A warning has a code, which stays the same from release to release, and a message with the details
of your case. Those of a reader are in `data.notices`. They are saved with the data in `.nc`, `.mat`
and `.npz`, and appear again with each result, in `result.warnings`. The dashboard shows a button
where it can help the result on screen. `python docs/warning_table.py` writes this page.

| code | what it means | what to do | button |
|---|---|---|---|
"""


def row(code):
    buttons = ", ".join(f"*{remedy.words}*" for remedy in code.remedies)
    return f"| `{code.name}` | {code.meaning} | {code.advice} | {buttons} |\n"


def page():
    return HEAD + "".join(row(code) for code in sorted(CODES, key=lambda code: code.name))


if __name__ == "__main__":
    Path(__file__).with_name("warnings.md").write_text(page(), encoding="utf-8")
