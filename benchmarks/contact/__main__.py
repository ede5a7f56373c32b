"""python -m benchmarks.contact [CASES [FIRST_SEED]] lists the cases that break a promise."""

import sys

from benchmarks.contact.promises import broken
from benchmarks.timing import in_parallel, table


def main(cases=2000, first=0):
    seeds = range(int(first), int(first) + int(cases))
    rows = [row for row in zip(seeds, in_parallel(broken, seeds)) if row[1]]
    table(f"{len(rows)} of {len(seeds)} cases break a promise", "seed|what", rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
