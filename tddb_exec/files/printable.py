"""A user's text in a terminal, a log or a label."""


def printable(text: str) -> str:
    """Text that cannot move the cursor or start a line of its own."""
    return "".join(each if each.isprintable() else " " for each in text)
