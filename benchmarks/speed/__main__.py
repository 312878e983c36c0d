import sys

from benchmarks.speed import measuring, writing

if sys.argv[1:2] == ["write"]:
    writing.main(sys.argv[2:])
else:
    sys.exit(measuring.main(sys.argv[1:]))
