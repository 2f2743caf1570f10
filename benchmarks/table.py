def markdown(head, rows):
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *rows))


def print_table(head, rows):
    print(markdown(head, rows), end="\n\n", flush=True)
