"""JUnit XML, with a test case for each file of a batch."""

from collections.abc import Sequence
from typing import TextIO
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from nzdispatch.analyses.batch.verdict import Verdict
from nzdispatch.report.views.batch import reasons
from nzdispatch.text import printable


def write_junit(verdicts: Sequence[Verdict], stream: TextIO) -> None:
    tags = [_tag(verdict) for verdict in verdicts]
    counts = {
        "tests": str(len(verdicts)),
        "failures": str(tags.count("failure")),
        "errors": str(tags.count("error")),
        "skipped": str(tags.count("skipped")),
    }
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", {"name": "nzdispatch"} | counts)
    for verdict, tag in zip(verdicts, tags, strict=True):
        names = {"classname": "nzdispatch", "name": verdict.key, "file": verdict.file}
        case = SubElement(suite, "testcase", {key: printable(name) for key, name in names.items()})
        if tag is not None:
            lines = [printable(line) for line in reasons(verdict)]
            SubElement(case, tag, {"message": lines[0]}).text = "\n".join(lines)
    indent(root)
    stream.write(f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n')


def _tag(verdict: Verdict) -> str | None:
    if verdict.verdict in ("base", "removed", "skipped"):
        return "skipped"
    return (None, "failure", "error", "error")[verdict.exit_code]
