"""Codes for the cautions of fits that earlier releases saved, which kept only their words."""

import re

from pystanres.errors import Message, caution


def with_code(text: str) -> str:
    """The caution as it would be made today, in the same words."""
    finding, *remedy = re.split(r"(?<=\.) (?=[A-Z])", text, maxsplit=1)
    if isinstance(text, Message) or not remedy:
        return text
    return caution("left beyond" if text.startswith("Beyond the last age") else "saved", finding, *remedy)
