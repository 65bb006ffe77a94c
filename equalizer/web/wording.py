"""Messages in the page's own words."""

import re


def for_the_page(message: str) -> str:
    return " ".join(one for one in re.split(r"(?<=\.) ", message) if "--" not in one)
