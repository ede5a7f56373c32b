"""Names come from files and the network, and must not steer the terminal that shows them."""


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else "?" for each in text)


def print_lines(*lines: str) -> None:
    for line in lines:
        print(printable(line))
