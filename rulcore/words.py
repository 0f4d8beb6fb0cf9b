"""Small pieces of English for messages."""


def count(number: int, singular: str, plural: str | None = None) -> str:
    """A number and its noun: "1 life", "1,200 lives"."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"
