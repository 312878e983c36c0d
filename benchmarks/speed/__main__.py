"""python -m benchmarks.speed write CASE OUT"""

import sys

from benchmarks.speed import writing

if __name__ == "__main__":
    writing.main(sys.argv[2:])
