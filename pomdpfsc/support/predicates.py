"""Defaults for arguments that ask a question, such as `is_over`."""


def never() -> bool:
    return False
