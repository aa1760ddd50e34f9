"""ISO New England's web services answer in XML unless they are asked for JSON."""

from xml.etree import ElementTree

from mric.common.faults import BadInput, Fault
from mric.importers.iso_ne.reports import read_text
from mric.importers.published import PublishedFile


def read_xml_records(source: PublishedFile, name: str) -> list[dict[str, str | None]]:
    """Returns the text of each element's children, for the elements of this name."""
    text = read_text(source)
    if "<!DOCTYPE" in text:
        raise BadInput(Fault("has a document type, which the ISO's answers do not; download it again"))
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise BadInput(Fault(f"is not whole XML ({error}); download it again")) from None
    return [{child.tag.rpartition("}")[2]: child.text for child in record} for record in root.findall(f"{{*}}{name}")]
