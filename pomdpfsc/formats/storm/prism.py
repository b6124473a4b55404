"""PRISM source, prepared for Storm's stricter parser. Line numbers stay as they are."""

import re

OBSERVABLE = "pomdpfsc_observable_"
_OBSERVED = re.compile(r'\bobservable\s*"([^"\n]*)"\s*=\s*([^;]+);')
_TYPES = "pomdp|mdp|dtmc|ctmc|ma|smg|pta|popta|probabilistic|nondeterministic|stochastic"
_KEYWORDS = (
    f"{_TYPES}|module|endmodule|const|formula|label|rewards|endrewards|observables|endobservables"
    "|observable|init|endinit|global|bool|int|double|true|false"
)


def _line_ends(text: str) -> str:
    return "\n" * text.count("\n")


def prepared(text: str) -> str:
    """Without comments, and with the model type and the observables first."""
    text = re.sub(
        r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)',
        lambda found: found[1] or _line_ends(found[0]),
        text,
        flags=re.DOTALL,
    )
    kind = re.search(rf"(?:^|;)[ \t]*({_TYPES})\b(?![ \t]*[:=&|,;'])", text, re.MULTILINE | re.I)
    head = kind[1].lower() if kind else ""
    if kind:
        text = text[: kind.start(1)] + text[kind.end(1) :]
    blocks = re.compile(r"\bobservables\b([\w\s,]*?)\bendobservables\b", re.IGNORECASE)
    names = [name for block in blocks.findall(text) for name in re.findall(r"\w+", block)]
    if names:
        head += f" observables {', '.join(names)} endobservables"
    return f"{head} {blocks.sub(lambda block: _line_ends(block[0]), text)}\n"


def observables(text: str) -> dict[str, str]:
    """In prepared text: each observable's expression, or "" if it is a variable."""
    block = "".join(re.findall(r"\A\w* observables (.*?) endobservables", text))
    variables = dict.fromkeys(re.findall(r"\w+", block), "")
    return variables | dict(_OBSERVED.findall(text))


def with_blank_observables(text: str) -> str:
    """With a constant in place of each observable's expression."""

    def blank(found: re.Match[str]) -> str:
        return f'observable "{OBSERVABLE}at_{found.start()}" = 0;{_line_ends(found[0])}'

    return _OBSERVED.sub(blank, text)


def with_lower_case_keywords(text: str) -> str:
    pattern = rf'("[^"\n]*")|\b(?:{_KEYWORDS})\b'
    return re.sub(pattern, lambda found: found[1] or found[0].lower(), text, flags=re.IGNORECASE)


def definitions(text: str) -> dict[str, str]:
    """The expression of each constant and formula, for the bounds of properties."""
    pattern = r"\b(?:const|formula)\s+(?:\w+\s+)?(\w+)\s*=\s*([^;]+);"
    return dict(re.findall(pattern, prepared(text), re.IGNORECASE))
