"""Small pieces of text that messages and tables share."""


def counted(count: int, noun: str) -> str:
    """Return "1 sample" or "1,200 samples"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Return users' text on one line, with spaces in place of control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
