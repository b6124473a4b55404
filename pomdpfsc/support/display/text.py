"""Users' names, made safe to print."""


def printable(text: str) -> str:
    """Control characters, which could steer a terminal or end a line, as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
