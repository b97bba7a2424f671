"""Prints a benchmark's figure beside its target."""


def show(what: str, value: float, unit: str, at_least: float | None = None, at_most: float | None = None) -> None:
    target = ""
    if at_least is not None:
        target = f"at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        target = f"at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{what:<68}{value:>10.2f} {unit:<7}{target}".rstrip(), flush=True)
