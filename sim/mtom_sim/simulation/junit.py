"""The benches' outcomes as JUnit XML."""

import re
from collections.abc import Sequence
from itertools import groupby
from xml.etree import ElementTree

from mtom_sim.simulation.scenario import Outcome

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


def junit_xml(name: str, outcomes: Sequence[Outcome]) -> bytes:
    """A suite for each block, and a case for each scenario."""

    def totals(cases: Sequence[Outcome]) -> dict[str, str]:
        return {
            "tests": str(len(cases)),
            "failures": str(sum(bool(case.failure) for case in cases)),
            "time": f"{sum(case.seconds for case in cases):.3f}",
        }

    root = ElementTree.Element("testsuites", totals(outcomes), name=name)
    for block, group in groupby(outcomes, lambda outcome: outcome.block):
        cases = list(group)
        suite = ElementTree.SubElement(root, "testsuite", totals(cases), name=f"{name}_{block}")
        for case in cases:
            traits = {"classname": f"{name}_{block}", "name": case.scenario, "time": f"{case.seconds:.3f}"}
            element = ElementTree.SubElement(suite, "testcase", traits)
            if case.failure:
                ElementTree.SubElement(element, "failure", message=_NOT_IN_XML.sub("?", case.failure))
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document
